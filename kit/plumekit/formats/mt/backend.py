"""`xr.open_datatree(path, engine="mt")`, and `xr.open_dataset` for one line type."""

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from plumekit.base.errors import require_choice
from plumekit.formats.mt.reader import open_mt
from plumekit.formats.mt.views import is_mt, only_table


class MtBackend(BackendEntrypoint):
    """The options are those of `plumekit.open_mt`, and `group`, such as "subset_01/L01"."""

    description = "Open a set of EPA's Micrometeorological and Tracer (M&T) data archive"
    supports_groups = True
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "group")

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        **options: Any,
    ) -> xr.DataTree:
        tree = open_mt(filename_or_obj, **options)
        for node in tree.subtree:
            node.dataset = node.to_dataset().drop_vars(drop_variables or [], errors="ignore")
        nodes = {node.path[1:]: node for node in tree.descendants}
        if group and group != "/":
            return nodes[require_choice("group", group.strip("/"), nodes)].copy()
        return tree

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        return self.open_datatree(filename_or_obj, **options).to_dict()

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        return only_table(self.open_datatree(filename_or_obj, **options))

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return isinstance(filename_or_obj, str | os.PathLike) and is_mt(filename_or_obj)
