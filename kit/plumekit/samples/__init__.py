"""Data to try things on: synthetic weather that comes with plumekit, and real files by name."""

from pathlib import Path

import pandas as pd
import xarray as xr

from plumekit.base.errors import SettingError, require_choice
from plumekit.samples.fetch import find_bundled, find_pinned
from plumekit.samples.registry import METEOROLOGY, SAMPLES
from plumekit.samples.uniform import idealised

__all__ = ["idealised", "is_synthetic", "names", "open", "path", "table"]


def names() -> list[str]:
    """The names that `path` takes."""
    return list(SAMPLES)


def table() -> pd.DataFrame:
    """A row per sample: its kind, description and credit, and whether it comes with plumekit."""
    rows = [(s.kind, s.description, s.credit, s.bundled is not None) for s in SAMPLES.values()]
    columns = ["kind", "description", "credit", "bundled"]
    return pd.DataFrame(rows, index=pd.Index(names(), name="name"), columns=columns)


def path(name: str = "synthetic") -> Path | list[Path]:
    """The sample's file, or a list if it has several.

    A real file is looked for in the folder that PLUMEKIT_DATA names, then in the cache, and is
    otherwise downloaded. Its SHA-256 is checked wherever it comes from.
    """
    sample = SAMPLES[require_choice("name", name, SAMPLES)]
    if sample.bundled:
        return find_bundled(sample.bundled)
    paths = [find_pinned(file, sample.credit) for file in sample.pinned]
    return paths if len(paths) > 1 else paths[0]


def open(name: str = "synthetic") -> xr.Dataset:
    """A sample of meteorology, opened lazily. Its attribute `credit` says whose it is."""
    from plumekit.formats.arl import open_arl

    sample = SAMPLES[require_choice("name", name, SAMPLES)]
    if sample.kind != METEOROLOGY:
        advice = f"Give samples.path({name!r}) to the reader of its format."
        raise SettingError("name", f"{name!r} holds {sample.kind}, not meteorology. {advice}")
    met = open_arl(path(name))
    met.attrs["credit"] = sample.credit
    return met


def is_synthetic(data: xr.Dataset | xr.DataArray) -> bool:
    """Whether the data are synthetic, or were computed from synthetic weather."""
    sources = (str(data.attrs.get(name, "")).strip() for name in ("source", "met_source"))
    return "SYNT" in sources or data.attrs.get("synthetic") == "yes"
