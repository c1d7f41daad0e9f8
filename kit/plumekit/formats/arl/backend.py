"""`xr.open_dataset(path, engine="arl")`."""

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from plumekit.base.files import PathLike
from plumekit.formats.arl.reader import open_arl
from plumekit.formats.arl.scan import is_arl


class ArlBackend(BackendEntrypoint):
    """The options are those of `plumekit.open_arl`."""

    description = "Open NOAA ARL packed meteorology, as HYSPLIT reads it"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        hemisphere: str | None = None,
        metfile: PathLike | None = None,
        checksums: bool = True,
    ) -> xr.Dataset:
        dataset = open_arl(
            filename_or_obj, hemisphere=hemisphere, metfile=metfile, checksums=checksums
        )
        return dataset.drop_vars(drop_variables or [], errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return isinstance(filename_or_obj, str | os.PathLike) and is_arl(filename_or_obj)
