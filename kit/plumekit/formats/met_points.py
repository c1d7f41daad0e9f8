"""Point observations in the 11 columns that MET's ascii2nc reads.

The columns: message type, station, time, latitude, longitude, elevation, variable, level, height,
quality flag and value. MET converts no units and reads junk as 0, so both are settled here.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from plumekit.base.constants import ZERO_CELSIUS
from plumekit.base.errors import SettingError, require_choice, warn
from plumekit.base.files import PathLike, atomic_write
from plumekit.base.numbers import parse_number

STAMPS = ("end", "start")
STATION_HEIGHT = 10.0  # m, as RAMA2MET takes it


class Variable(NamedTuple):
    """A variable as MET knows it. One outside its tables has only a name."""

    name: str
    code: int | None = None
    units: str | None = None


# Codes are from MET's copy of NCEP's GRIB 1 tables: 129 for PMTC, PMTF and OZCON, and 141 for the
# rest. Neither has NOx, so it gets a code that table 141 leaves free.
VARIABLES = {
    "PA": Variable("PRES", 1, "Pa"),
    "TMP": Variable("TMP", 11, "K"),
    "WDR": Variable("WDIR", 31, "degree"),
    "WSP": Variable("WIND", 32, "m s-1"),
    "eastward_wind": Variable("UGRD", 33, "m s-1"),
    "northward_wind": Variable("VGRD", 34, "m s-1"),
    "RH": Variable("RH", 52, "%"),
    "NOX": Variable("NOX", 139, "ppb"),
    "NO": Variable("NO", 141, "ppb"),
    "NO2": Variable("NO2", 142, "ppb"),
    "CO": Variable("CO", 148, "ppb"),
    "PM10": Variable("PMTC", 156, "ug m-3"),
    "PM2.5": Variable("PMTF", 157, "ug m-3"),
    "O3": Variable("OZCON", 180, "ppb"),
    "PMCO": Variable("ACORS", 221, "ug m-3"),
    "SO2": Variable("SO2", 232, "ppb"),
}
# For each of MET's units, the others that it can be had from: (factor, offset).
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "Pa": {"mmHg": (101_325 / 760, 0), "hPa": (100, 0), "kPa": (1e3, 0)},
    "K": {"degC": (1, ZERO_CELSIUS)},
    "degree": {"degrees": (1, 0)},
    "m s-1": {"m/s": (1, 0)},
    "%": {"percent": (1, 0), "1": (100, 0)},
    "ppb": {"ppm": (1e3, 0), "ppt": (1e-3, 0)},
    "ug m-3": {"ng m-3": (1e-3, 0), "mg m-3": (1e3, 0), "g m-3": (1e6, 0), "kg m-3": (1e9, 0)},
}
_LONGEST_WORD = 40
_LINES_AT_A_TIME = 8192


@dataclass(frozen=True)
class Points:
    """Values, each with its position among `sites`, `times` and `variables`.

    `sites` has the columns station, lat, lon, elevation and height.
    """

    sites: pd.DataFrame
    times: np.ndarray
    variables: list[Variable]
    site: np.ndarray
    time: np.ndarray
    variable: np.ndarray
    value: np.ndarray

    def take(self, rows: np.ndarray) -> "Points":
        names = ("site", "time", "variable", "value")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def placed(self) -> np.ndarray:
        """Which values have a latitude and a longitude."""
        return np.isfinite(self.sites["lat"] + self.sites["lon"]).to_numpy()[self.site]


def write_met_points(
    observations: xr.Dataset,
    path: PathLike,
    *,
    variables: str | Iterable[str] | None = None,
    codes: bool = False,
    stamp: str = "end",
    height: float | None = None,
    message_type: str = "ADPSFC",
) -> int:
    """Write stations on (time, station), or samples on `sample`, for MET. Returns the line count.

    A variable that MET knows gets MET's name and units, or with `codes` its GRIB code. Any other
    keeps its own name and units. `stamp` is the "end" or the "start" of each value's period.
    `height` is in metres above ground; by default it is the data's own, or else 10 for stations.
    """
    require_choice("stamp", stamp, STAMPS)
    points = _points(observations, variables, stamp, height)
    if codes and (lacking := [v.name for v in points.variables if v.code is None]):
        cause = (
            f"There is no GRIB code for {', '.join(lacking)}, and MET cannot mix codes and names"
        )
        raise SettingError("codes", f"{cause}. Write names, or choose other `variables`.")
    usable = points.placed() & ~np.isnat(points.times)[points.time]
    if not usable.any():
        cause = "There is no value with a position and a time, and MET cannot use an empty file."
        raise SettingError("observations", f"{cause} Check the selection and the stations.")
    if not usable.all():
        keys = points.sites["station"].iloc[np.unique(points.site[~usable])].unique()
        count = f"{np.count_nonzero(~usable):,} of {len(usable):,} values"
        warn(f"Left out {count}, for want of a position or a time: {', '.join(keys[:20])}.")
    write_points(points.take(usable), path, codes=codes, message_type=message_type)
    return int(usable.sum())


def _points(
    data: xr.Dataset, chosen: str | Iterable[str] | None, stamp: str, height: float | None
) -> Points:
    if not isinstance(data, xr.Dataset) or not {"lat", "lon"} <= set(data.variables):
        raise SettingError(
            "observations", "Give a Dataset of stations or samples, with lat and lon."
        )
    along = "sample" if "sample" in data.dims or "stop" in data.variables else "station"
    dims = ("sample",) if along == "sample" else ("time", "station")
    clock = {"end": "stop", "start": "start"}[stamp] if along == "sample" else "time"
    needed = [clock, "time_bounds"] if (along, stamp) == ("station", "start") else [clock, along]
    if absent := [name for name in needed if name not in data.variables and name != "sample"]:
        raise SettingError("observations", f"There is no coordinate {absent[0]!r}. Add it.")
    # Selecting one station or time drops its dimension.
    data = data.expand_dims([dim for dim in dims if dim not in data.dims])
    offered = [
        str(name)
        for name, array in data.data_vars.items()
        if set(array.dims) == set(dims) and array.dtype.kind in "fiu"
    ]
    default = ["concentration"] if along == "sample" and "concentration" in offered else offered
    names = default if chosen is None else [chosen] if isinstance(chosen, str) else list(chosen)
    names = [require_choice("variables", name, offered) for name in dict.fromkeys(names)]
    if not names:
        raise SettingError("variables", f"There is no variable on ({', '.join(dims)}) to write.")

    count = data.sizes[along]
    columns: dict[str, float | str] = {
        "station": "NA",
        "lat": np.nan,
        "lon": np.nan,
        "elevation": np.nan,
    }
    columns["height"] = STATION_HEIGHT if along == "station" else np.nan
    if "sample" not in dims and any(data[name].ndim > 1 for name in columns if name in data):
        raise SettingError("observations", "A station must have one position at all times.")
    sites = pd.DataFrame(
        {
            name: np.broadcast_to(data[name].values if name in data else default, count)
            for name, default in columns.items()
        }
    )
    sites["station"] = sites["station"].astype(object).map(str)
    if height is not None:
        sites["height"] = parse_number(height, "height", 0, 1e5, "metres")
    if needed[-1] == "time_bounds":
        times = data["time_bounds"].values.reshape(-1, 2).min(axis=1)
    else:
        times = np.broadcast_to(data[clock].values, data.sizes[dims[0]])

    found = [for_met(name, data[name].transpose(*dims)) for name in names]
    values = np.stack([array for _, array in found], axis=-1)
    where = np.nonzero(np.isfinite(values))
    variables = [variable for variable, _ in found]
    return Points(sites, times, variables, where[-2], where[0], where[-1], values[where])


def for_met(name: str, array: xr.DataArray) -> tuple[Variable, np.ndarray]:
    """What MET calls a variable, and its values in MET's units."""
    values = array.values.astype(float, copy=False)
    if name not in VARIABLES:
        # MET would take a name of digits for a code.
        return Variable(f"V{name}" if name.isdigit() else name), values
    variable, units = VARIABLES[name], array.attrs.get("units")
    if units == variable.units:
        return variable, values
    conversions = _CONVERSIONS[str(variable.units)]
    if units not in conversions:
        cause = f"{name} is in {units!r}" if units else f"{name} has no attribute 'units'"
        fix = "Convert it, or rename it to have it written as it is."
        raise SettingError("observations", f"{cause}, and MET takes it in {variable.units}. {fix}")
    factor, offset = conversions[units]
    return variable, values * factor + offset


def write_points(
    points: Points,
    path: PathLike,
    *,
    codes: bool,
    message_type: str = "ADPSFC",
    value_format: str = ".7g",
) -> None:
    """Write a line per value, atomically, in RAMA2MET's column widths where they suffice."""
    sites = points.sites
    seconds = np.datetime_as_string(points.times, unit="s").tolist()
    value, distinct = pd.factorize(points.value.view(np.int64))
    labels = [str(v.code) if codes else _word(v.name, "variables") for v in points.variables]
    # Each distinct text is formatted once, and the lines are put together from those.
    by_site = {
        "type": _column([_word(message_type, "message_type")] * len(sites), 6),
        "station": _column([_word(key, "station") for key in sites["station"]], 5),
        "lat": _column([f"{lat:.4f}" for lat in sites["lat"]], 7),
        "lon": _column([f"{(lon + 180) % 360 - 180:.4f}" for lon in sites["lon"]], 9),
        "elevation": _column(list(map(_whole, sites["elevation"])), 6),
        "level": _column([_whole(_standard_level(z)) for z in sites["elevation"]], 4),
        "height": _column(list(map(_height, sites["height"])), 6),
        "flag": _column(["1"] * len(sites), 2),
    }
    varying = {
        "time": _column(
            [s.replace("-", "").replace(":", "").replace("T", "_") for s in seconds], 15
        ),
        "variable": _column(labels, 3),
        "value": _column(
            [format(x, value_format) for x in distinct.view(float).tolist()], 10, b"\n"
        ),
    }
    order = "type station time lat lon elevation variable level height flag value"
    fields = by_site | varying
    line = np.dtype([(name, fields[name].dtype) for name in order.split()])
    templates = np.zeros(len(sites), line)
    for name, texts in by_site.items():
        templates[name] = texts
    positions = {"time": points.time, "variable": points.variable, "value": value}
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        for first in range(0, len(value), _LINES_AT_A_TIME):
            part = slice(first, first + _LINES_AT_A_TIME)
            lines = templates.take(points.site[part])
            for name, texts in varying.items():
                lines[name] = texts.take(positions[name][part])
            file.write(lines.data)


def _column(texts: Sequence[str], width: int, end: bytes = b" ") -> np.ndarray:
    encoded = [text.encode(errors="replace") for text in texts]
    width = max(width, *map(len, encoded))
    return np.array([text.rjust(width) + end for text in encoded])


def _word(text: str, setting: str) -> str:
    word = re.sub(r"[\s\x00-\x1f]+", "_", str(text).strip()) or "NA"
    if len(word.encode(errors="replace")) > _LONGEST_WORD:
        cause = f"{text!r} is longer than the {_LONGEST_WORD} characters that MET keeps"
        raise SettingError(setting, f"{cause}. Shorten it.")
    return word


def _whole(number: float) -> str:
    return f"{number:.0f}." if math.isfinite(number) else "NA"


def _height(metres: float) -> str:
    return f"{metres:.2f}".rstrip("0") if math.isfinite(metres) else "NA"


def _standard_level(elevation: float) -> float:
    """hPa at a height in metres, in the troposphere of the U.S. Standard Atmosphere (1976)."""
    return 1013.25 * (1 - elevation / 44_330.8) ** 5.25588 if elevation < 11_000 else math.nan
