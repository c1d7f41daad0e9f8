"""The `.tracks` accessor."""

from typing import Any

import pandas as pd
import xarray as xr

from plumekit.base.files import PathLike
from plumekit.formats.netcdf import save_result
from plumekit.formats.results import require_result
from plumekit.formats.tdump import write_tdump


@xr.register_dataset_accessor("tracks")
class TracksAccessor:
    """Save, summarise and plot trajectories."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def save(self, path: PathLike) -> None:
        """Write compressed CF-NetCDF, which `open_result` reads back identical."""
        require_result(self._dataset, "trajectories")
        save_result(self._dataset, path)

    def to_tdump(self, path: PathLike, *, version: int = 1) -> None:
        """Write a tdump for HYSPLIT's tools, in format version 0, 1 or 2."""
        write_tdump(self._dataset, path, version=version)

    def by_age(self) -> xr.Dataset:
        """The points on (trajectory, age), with age in hours, negative in a backward run."""
        from plumekit.runs.summaries import by_age

        return by_age(self._dataset)

    def endpoints(self) -> pd.DataFrame:
        """A row per trajectory: start, end, age in hours, path length in km and status."""
        from plumekit.runs.summaries import endpoints

        return endpoints(self._dataset)

    def to_dataframe(self) -> pd.DataFrame:
        """A row per point, without the times before a trajectory began or after it ended."""
        from plumekit.runs.summaries import track_table

        return track_table(self._dataset)

    def plot(self, **options: Any) -> Any:
        """A map over a panel of heights. The options are those of `plot.trajectory_map`."""
        from plumekit.plot import trajectory_map

        return trajectory_map(self._dataset, **options)
