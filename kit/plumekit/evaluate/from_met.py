"""Meteorology's winds, temperature and humidity at stations."""

import numpy as np
import xarray as xr

from plumekit.base.errors import MetError, SettingError
from plumekit.base.grids import MapGrid
from plumekit.evaluate import periods
from plumekit.evaluate.from_plume import corners
from plumekit.evaluate.observations import WEATHER
from plumekit.met.derived import derive_met
from plumekit.met.levels import TOP_LIMITS

# ARL's near-surface fields, the derived fields, their units and the usual height of a sensor in m.
_WIND = (("U10M", "V10M"), ("eastward_wind", "northward_wind"), "m s-1", 10.0)
_FIELDS = {
    "air_temperature": (("T02M",), ("temperature",), "K", 2.0),
    "relative_humidity": (("RH2M",), ("relative_humidity",), "%", 2.0),
}
_MARGIN = 2  # grid points round the stations
_TIMES_AT_ONCE = 24


def sample_met(met: xr.Dataset, samples: xr.Dataset) -> periods.Estimate:
    """Linear in space and time, and averaged over each sample. Direction is the mean wind's."""
    attrs = samples["concentration"].attrs
    quantity = attrs["weather"]
    if not quantity:
        raise SettingError(
            "variable",
            f"the model is meteorology, which has no {attrs['variable']}. Choose one of "
            f"{', '.join(WEATHER.values())}, or compare a plume.",
        )
    grid, times = MapGrid.from_dataset(met), np.atleast_1d(met["time"].values)
    if times.size < 2:
        raise MetError("The meteorology has a single time. Give it one on each side of a sample.")
    column, row = grid.to_index(samples["lat"].values, samples["lon"].values)
    inside = grid.contains(column, row)
    # A hole in the record is not interpolated across.
    firsts = np.flatnonzero(np.diff(times) <= 1.5 * np.median(np.diff(times)))
    steps = np.c_[times[firsts], times[firsts + 1]]
    meetings = periods.overlaps(steps, samples["start"].values, samples["stop"].values)
    rows = inside[meetings.sample]
    meetings = meetings._replace(**{n: getattr(meetings, n)[rows] for n in meetings._fields[:4]})

    surface, derived, units, usual = _FIELDS.get(quantity, _WIND)
    parts = np.zeros((len(derived), meetings.sample.size))
    if meetings.sample.size:
        height = np.nan_to_num(samples["height"].values, nan=usual)
        points = np.c_[column, row, height][meetings.sample]
        places, place = np.unique(points, axis=0, return_inverse=True)
        before = firsts[meetings.period]
        needed = np.union1d(before, before + 1)
        if (places[:, 2] == usual).all() and all(name in met for name in surface):
            series = _near_surface(met, surface, needed, places)
        else:
            series = _aloft(met, derived, needed, places)
        at, place = np.searchsorted(needed, before), place.ravel()
        earlier, later = series[:, at, place], series[:, at + 1, place]
        parts = earlier + meetings.middle * (later - earlier)
    if quantity == "wind_from_direction":
        east, north = map(meetings.mean, parts)
        values, units = np.degrees(np.arctan2(-east, -north)) % 360, "degree"
        values = np.where(np.hypot(east, north) > 0, values, np.nan)
    elif quantity == "wind_speed":
        values = meetings.mean(np.hypot(*parts))
    else:
        values = meetings.mean(parts[1 if quantity == "northward_wind" else 0])
    left_out = {periods.NOT_COVERED: ~meetings.covered, periods.OFF_GRID: ~inside}
    return periods.Estimate(values, units, left_out, (times[0], times[-1]), grid.describe())


def _around(met: xr.Dataset, places: np.ndarray) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """The part of the grid that holds the places, and their columns and rows in it."""
    grid, ranges, indices = MapGrid.from_dataset(met), {}, []
    for dim, index, whole in zip(grid.dims[::-1], places.T, (grid.is_cyclic, False), strict=False):
        first = 0 if whole else max(int(index.min()) - _MARGIN, 0)
        ranges[dim] = slice(first, None if whole else int(index.max()) + _MARGIN + 2)
        indices.append(index - first)
    return met.isel(ranges), indices[0], indices[1]


def _bilinear(
    field: xr.DataArray, grid: MapGrid, column: np.ndarray, row: np.ndarray
) -> np.ndarray:
    values = field.transpose("time", ..., *grid.dims).values
    return np.sum([w * values[..., j, i] for i, j, w in corners(grid, column, row)], axis=0)


def _near_surface(
    met: xr.Dataset, names: tuple[str, ...], times: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """On (field, time, place)."""
    part, column, row = _around(met, places)
    grid = MapGrid.from_dataset(part)
    fields = [_bilinear(part[name].isel(time=times), grid, column, row) for name in names]
    if len(names) == 2:
        return np.array(grid.to_earth_winds(fields[0], fields[1], column, row))
    return np.array(fields)


def _aloft(
    met: xr.Dataset, names: tuple[str, ...], times: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """On (field, time, place), from the levels that a run uses. NaN above the highest."""
    part, column, row = _around(met, places)
    grid, wanted, blocks = MapGrid.from_dataset(part), [*names, "height"], []
    top = float(np.clip(2 * places[:, 2].max(), max(TOP_LIMITS[0], 3000.0), TOP_LIMITS[1]))
    for block in np.array_split(times, -(-times.size // _TIMES_AT_ONCE)):
        if all(name in part for name in wanted):
            fields = part.isel(time=block)
        else:
            fields = derive_met(part, time=part["time"].values[block], variables=wanted, top=top)
        *profiles, heights = (_bilinear(fields[name], grid, column, row) for name in wanted)
        found = np.empty((len(names), block.size, len(places)))
        for field, time, place in np.ndindex(found.shape):
            levels, values = heights[time, :, place], profiles[field][time, :, place]
            found[field, time, place] = np.interp(places[place, 2], levels, values, right=np.nan)
        blocks.append(found)
    return np.concatenate(blocks, axis=1)
