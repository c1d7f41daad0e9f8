"""The `.plume` accessor."""

import pandas as pd
import xarray as xr

from plumekit.base.files import PathLike
from plumekit.formats.cdump import write_cdump
from plumekit.formats.netcdf import save_result
from plumekit.formats.results import require_result


@xr.register_dataset_accessor("plume")
class PlumeAccessor:
    """Save and summarise a plume."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def save(self, path: PathLike) -> None:
        """Write compressed CF-NetCDF, which `open_result` reads back identical."""
        require_result(self._dataset, "plume")
        save_result(self._dataset, path)

    def to_cdump(
        self, path: PathLike, *, packed: bool = True, deposition: bool | None = None
    ) -> None:
        """Write a cdump for HYSPLIT's tools. The options are those of `write_cdump`."""
        write_cdump(self._dataset, path, packed=packed, deposition=deposition)

    def budget(self) -> pd.DataFrame:
        """Where the mass is, by time (and species, if several), with what is unaccounted for."""
        from plumekit.runs.summaries import budget

        return budget(self._dataset)

    def cell_volume(self) -> xr.DataArray:
        """The volume of each cell in m3, on (layer, lat, lon)."""
        from plumekit.runs.summaries import cell_volume

        return cell_volume(self._dataset)

    def mass_on_grid(self) -> xr.DataArray:
        """Concentration times volume, summed over the grid, on (species, time)."""
        from plumekit.runs.summaries import mass_on_grid

        return mass_on_grid(self._dataset)
