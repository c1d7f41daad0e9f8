"""`.mt`: the tables of a set from `open_mt`, and archiving any Dataset."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from plumekit.base.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


@xr.register_datatree_accessor("mt")
class MtTreeAccessor:
    """A set of the M&T archive, or one of its subsets or line types."""

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    def variables(self) -> "pd.DataFrame":
        """Every field here, sorted by standard name, with its units and its node."""
        from plumekit.formats.mt import views

        return views.variables(self._tree)

    def runs(self) -> "pd.DataFrame":
        """The set's run numbers, and the names that the experiment gave them."""
        from plumekit.formats.mt import views

        return views.runs(self._tree)

    def definitions(self) -> "pd.DataFrame":
        """The remark codes and other definitions that apply here."""
        from plumekit.formats.mt import views

        return views.definitions(self._tree)

    def summary(self) -> "pd.DataFrame":
        """The count and range of each quantity in each run, in SI where units are understood."""
        from plumekit.formats.mt import views

        return views.summary(self._tree)

    def to_si(self, *, temperatures: Mapping[str, str] | None = None) -> xr.DataTree:
        """A copy in SI units. A warning lists the fields that could not be converted.

        `temperatures` says of a field in degrees whether it is "absolute" or a "difference".
        """
        from plumekit.formats.mt import units

        return units.to_si(self._tree, temperatures)

    def to_dataframe(self, *, explain: bool = False) -> "pd.DataFrame":
        """The one table here, a row per record. `explain` adds the meaning of each code."""
        from plumekit.formats.mt import views

        return views.to_dataframe(views.only_table(self._tree), explain=explain)

    def to_csv(self, folder: PathLike, *, explain: bool = False) -> list[Path]:
        """Write a CSV file per line type into `folder`, and return their paths."""
        from plumekit.formats.mt import views

        return views.export(self._tree, folder, explain=explain)

    def write(self, path: PathLike, **options: Any) -> Path:
        """Write an M&T archive. The options are those of `plumekit.write_mt`."""
        from plumekit.formats.mt import write_mt

        return write_mt(self._tree, path, **options)


@xr.register_dataset_accessor("mt")
class MtAccessor:
    """One table of an M&T archive, or any Dataset that is to be archived."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def to_si(self, *, temperatures: Mapping[str, str] | None = None) -> xr.Dataset:
        """A copy in SI units; see the same method of a tree."""
        from plumekit.formats.mt import units

        return units.to_si(xr.DataTree(self._dataset), temperatures).to_dataset()

    def to_dataframe(self, *, explain: bool = False) -> "pd.DataFrame":
        """A row per record. `explain` adds the meaning of each code."""
        from plumekit.formats.mt import views

        return views.to_dataframe(self._dataset, explain=explain)

    def write(self, path: PathLike, **options: Any) -> Path:
        """Write an M&T archive. The options are those of `plumekit.write_mt`."""
        from plumekit.formats.mt import write_mt

        return write_mt(self._dataset, path, **options)
