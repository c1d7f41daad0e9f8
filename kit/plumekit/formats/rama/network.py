"""From lists of values to a Dataset on (time, station)."""

import os
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from plumekit.base.errors import FileError, SettingError, require_choice, warn
from plumekit.base.files import PathLike
from plumekit.base.grids import LATITUDE_ATTRS, LONGITUDE_ATTRS
from plumekit.base.memory import require_memory
from plumekit.base.times import format_time
from plumekit.formats.layout import ALONG_PATH, FORMAT_VERSION, TIME_ATTRS, describe
from plumekit.formats.rama.parameters import PARAMETERS, canonical_parameter
from plumekit.formats.rama.records import Records, read_records
from plumekit.formats.rama.stations import catalogue_beside, read_catalogue

CREDIT = "SIMAT, the atmospheric monitoring system of Mexico City"
WIND_COMPONENTS = ("eastward_wind", "northward_wind")

# Fixed, so that a time and its bounds are written in the same units.
_TIME_ENCODING = {"units": "seconds since 1970-01-01", "dtype": "float64"}


class Cube(NamedTuple):
    """`values` on (parameter, time, station).

    `cells` has the flat position of each value that is not missing, once, in the files' order.
    """

    parameters: list[str]
    times: np.ndarray
    stations: list[str]
    values: np.ndarray
    cells: np.ndarray


def open_rama(
    paths: PathLike | Iterable[PathLike],
    *,
    stations: PathLike | None = None,
    parameter: str | None = None,
) -> xr.Dataset:
    """RAMA's measurements on (time, station), with a variable per parameter: SO2, WSP, ...

    `paths` are long or wide tables, as CSV, gzip, zip, xls or xlsx. `stations` is est_rama.txt or
    cat_estacion.csv; by default it is looked for beside them. `parameter` says what a wide table
    holds, where its file's name does not.

    `time` is the end of each hour in UTC, which is the file's label plus 6 h.
    """
    single = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    files: list = [paths] if single else list(paths)  # type: ignore[arg-type]
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise SettingError("paths", "Give the name of a file, or a list of names.")
    if not isinstance(stations, str | os.PathLike | None):
        raise SettingError("stations", "Give the path of est_rama.txt or cat_estacion.csv.")
    if parameter is not None:
        parameter = require_choice("parameter", canonical_parameter(str(parameter)), PARAMETERS)
    records = [table for file in files for table in read_records(file, parameter)]
    stations = stations or catalogue_beside(files)
    catalogue = read_catalogue(stations) if stations else None
    network = as_dataset(gather(records), records, catalogue)

    keys = network["station"].values[np.isnan(network["lat"].values + network["lon"].values)]
    if catalogue is None:
        warn(
            "The stations have no positions, because neither est_rama.txt nor cat_estacion.csv "
            "lies beside the data. Name one with stations=."
        )
    elif len(keys):
        warn(f"{stations} has no position for {len(keys)} of the stations: {listed(keys)}.")
    if unknown := [n for n in network.data_vars if n not in (*PARAMETERS, *WIND_COMPONENTS)]:
        counts = (f"{name} ({int(network[name].count()):,})" for name in unknown)
        warn(f"Unknown parameters are kept as they are, with this many values: {listed(counts)}.")
    return network


def listed(items: Iterable[str], most: int = 20) -> str:
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def gather(records: Sequence[Records]) -> Cube:
    """Put each value in its place. Two that disagree about one place are an error."""
    names = sorted({name for table in records for name in table.parameter.categories})
    keys = sorted({key for table in records for key in table.station.categories})
    time_codes, ticks = pd.factorize(
        np.concatenate([table.time for table in records]).view(np.int64), sort=True
    )
    shape = (len(names), len(ticks), len(keys))
    what = "{:,} parameters at {:,} times and {:,} stations".format(*shape)
    require_memory(24.0 * shape[0] * shape[1] * shape[2], "paths", what, "Open fewer at a time.")

    def positions(columns: Iterable[pd.Categorical], among: list[str]) -> np.ndarray:
        return np.concatenate([pd.Index(among).get_indexer(c.categories)[c.codes] for c in columns])

    cells = positions((table.parameter for table in records), names) * len(ticks) + time_codes
    cells = cells * len(keys) + positions((table.station for table in records), keys)
    given = np.concatenate([table.value for table in records])
    rows = np.flatnonzero(~np.isnan(given))
    cells, given = cells[rows], given[rows]
    values = np.full(shape, np.nan)
    values.ravel()[cells] = given
    if np.count_nonzero(~np.isnan(values)) < len(cells):
        differs = values.ravel()[cells] != given
        if differs.any():
            first = differs.argmax()
            raise _conflict(records, rows[first], rows[cells == cells[first]][-1], differs.sum())
        cells = pd.unique(cells)
    return Cube(names, ticks.view("datetime64[ns]"), keys, values, cells)


def _conflict(records: Sequence[Records], earlier: int, later: int, count: int) -> FileError:
    starts = np.cumsum([0, *(len(table.value) for table in records)])

    def locate(row: int) -> tuple[Records, int]:
        position = int(np.searchsorted(starts, row, side="right")) - 1
        return records[position], row - starts[position]

    (other, other_row), (table, row) = locate(earlier), locate(later)
    place = f"line {other.line[other_row]}" + ("" if other is table else f" of {other.path}")
    cause = (
        f"{table.parameter[row]} at {table.station[row]} for {format_time(table.time[row])} UTC is "
        f"{table.value[row]:g}, but {place} gives {other.value[other_row]:g} ({count:,} in all)"
    )
    fix = "Keep one of the two. SIMAT revises its data, so two editions of a year can differ."
    return FileError(table.path, cause, fix, f"line {table.line[row]}")


def as_dataset(
    cube: Cube, records: Sequence[Records], catalogue: pd.DataFrame | None
) -> xr.Dataset:
    interval, units = records[0].interval, dict[str, str]()
    for table in records:
        if table.interval != interval:
            cause = f"hourly and daily means cannot share a time axis, as with {records[0].path}"
            raise FileError(table.path, cause, "Open the two apart.")
        for name, unit in table.units.items():
            if units.setdefault(name, unit) != unit:
                cause = f"{name} is in {unit} here and in {units[name]} in an earlier file"
                raise FileError(table.path, cause, "Open the two apart.")
    dims = ("time", "station")
    variables = {}
    for name, values in zip(cube.parameters, cube.values, strict=True):
        if name in PARAMETERS:
            attrs = describe(*PARAMETERS[name][:3])
        else:
            attrs = describe(units[name], name) if name in units else {"long_name": name}
        variables[name] = (dims, values, attrs)
    if "WSP" in variables and "WDR" in variables:
        components = wind_components(variables["WSP"][1], variables["WDR"][1])
        for name, values in zip(WIND_COMPONENTS, components, strict=True):
            variables[name] = (dims, values, describe(*ALONG_PATH[name]))

    columns = ["lat", "lon", "elevation", "station_name"]
    sites = (pd.DataFrame(columns=columns) if catalogue is None else catalogue).reindex(
        cube.stations
    )
    names = [n if isinstance(n, str) and n else key for key, n in sites["station_name"].items()]
    elevation = describe("m", "elevation above sea level", "surface_altitude")
    return xr.Dataset(
        variables,
        coords={
            "time": ("time", cube.times, {**TIME_ATTRS, "bounds": "time_bounds"}, _TIME_ENCODING),
            "time_bounds": (("time", "bounds"), np.c_[cube.times - interval, cube.times]),
            "station": ("station", np.array(cube.stations, object), {"cf_role": "timeseries_id"}),
            "lat": ("station", sites["lat"].to_numpy(float), dict(LATITUDE_ATTRS)),
            "lon": ("station", sites["lon"].to_numpy(float), dict(LONGITUDE_ATTRS)),
            "elevation": ("station", sites["elevation"].to_numpy(float), elevation),
            "station_name": ("station", np.array(names, object), {"long_name": "station name"}),
        },
        attrs={
            "Conventions": "CF-1.10",
            "featureType": "timeSeries",
            "plumekit_kind": "stations",
            "plumekit_format_version": FORMAT_VERSION,
            "credit": CREDIT,
            "files": "\n".join(table.path for table in records),
        },
    )


def wind_components(speed: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eastward and northward wind, from the direction it blows from in degrees."""
    angle = np.radians(direction)
    return -speed * np.sin(angle), -speed * np.cos(angle)
