"""Soundings and maps as plain text."""

import math

import numpy as np
import xarray as xr

from plumekit.base.errors import SettingError, require_choice
from plumekit.base.grids import MapGrid, wrap_longitude
from plumekit.base.times import TimeLike, format_time, parse_time
from plumekit.formats.arl.selection import at_time

_SHORT_NAMES = {
    "eastward_wind": "east",
    "northward_wind": "north",
    "potential_temperature": "theta",
}
_CELL_WIDTH = 6
_DIGITS = 4


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.5g}"


def format_sounding(sounding: xr.Dataset) -> str:
    """A block for each time: the surface values, then a row for each level."""
    if "time" in sounding.dims:
        return "\n\n".join(
            format_sounding(sounding.isel(time=n)) for n in range(sounding.sizes["time"])
        )
    lat, lon = float(sounding["lat"]), float(wrap_longitude(sounding["lon"]))
    lines = [
        f"{format_time(parse_time(sounding['time']))} UTC at ({lat:.3f}, {lon:.3f}): "
        f"column {sounding.attrs['column']}, row {sounding.attrs['row']}",
        "",
    ]
    upper = {}
    for name, array in sounding.data_vars.items():
        units, about = array.attrs.get("units", ""), array.attrs.get("long_name", "")
        if "level" in array.dims:
            upper[_SHORT_NAMES.get(str(name), str(name))] = (units, array.values)
        else:
            lines.append(f"{name!s:<18} {_number(float(array)):>11} {units:<10} {about}")
    if upper:
        level = sounding["level"]
        table = {"level": (level.attrs.get("units", ""), level.values), **upper}
        columns = [[name, units, *map(_number, values)] for name, (units, values) in table.items()]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        lines += ["", *("  ".join(row) for row in zip(*padded, strict=True))]
    return "\n".join(lines)


def format_map(
    dataset: xr.Dataset, variable: str, time: TimeLike | None, level: float | None, width: int
) -> str:
    """One field as whole numbers with north at the top, thinned to fit `width` characters."""
    grid = MapGrid.from_dataset(dataset)
    require_choice("variable", variable, map(str, dataset.data_vars))
    first_time = np.atleast_1d(dataset["time"].values)[0]
    field = _on_level(at_time(dataset, first_time if time is None else time)[variable], level)
    if width < 3 * _CELL_WIDTH:
        raise SettingError("width", f"{width} is too narrow. Give at least {3 * _CELL_WIDTH}.")
    stride = math.ceil(grid.nx / (width // _CELL_WIDTH - 1))
    values = field.transpose(*grid.dims).values[::stride, ::stride].astype(float)

    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    unit = 10.0 ** (math.floor(math.log10(largest)) - _DIGITS + 1) if largest else 1.0
    where = f", level {float(field['level']):g}" if "level" in field.coords else ""
    about, units = field.attrs.get("long_name", variable), field.attrs.get("units", "")
    when = format_time(parse_time(field["time"]))
    lines = [
        f"{variable}, {about}{where}, {when} UTC, in {unit:g} {units}".strip(),
        grid.describe() + (f"; one in {stride} each way is shown" if stride > 1 else ""),
        "",
        _row("row", [str(column + 1) for column in range(0, grid.nx, stride)]),
    ]
    for row, cells in reversed(list(zip(range(0, grid.ny, stride), values / unit, strict=True))):
        lines.append(_row(str(row + 1), [str(round(x)) if np.isfinite(x) else "-" for x in cells]))
    return "\n".join(lines)


def _row(heading: str, cells: list[str]) -> str:
    return f"{heading:>4} |" + "".join(cell.rjust(_CELL_WIDTH) for cell in cells)


def _on_level(field: xr.DataArray, level: float | None) -> xr.DataArray:
    if "level" not in field.dims:
        if level is not None:
            raise SettingError("level", f"{field.name} has no levels. Leave the level out.")
        return field
    levels = field["level"].values
    matches = [0] if level is None else np.flatnonzero(np.isclose(levels, level)).tolist()
    if not matches:
        known = ", ".join(f"{each:g}" for each in levels)
        raise SettingError("level", f"{level:g} is not one of the levels, which are {known}.")
    return field.isel(level=matches[0])
