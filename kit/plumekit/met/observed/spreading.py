"""Interpolation between stations, and between times."""

import numpy as np

from plumekit.base.grids import MapGrid, distance


def usual_radius(lat: np.ndarray, lon: np.ndarray, alone: float) -> float:
    """Twice the median distance between neighbours in m, or `alone` if there is only one place."""
    apart = distance(lat[:, None], lon[:, None], lat, lon)
    nearest = np.where(apart > 100, apart, np.inf).min(axis=1)
    return 2 * float(np.median(nearest)) if np.isfinite(nearest).all() else alone


class Spreader:
    """Inverse distance squared within a scan radius: Draxler (1992), ERL ARL-195, section C.4.

    So that fields have no steps, the weight 1/d^2 - 1/R^2 reaches zero at the radius R, and R
    grows smoothly where stations are few: it is at least twice the distance to the nearest.
    """

    def __init__(self, grid: MapGrid, lat: np.ndarray, lon: np.ndarray, radius: float) -> None:
        points = (part.ravel() for part in grid.latlon)
        self._squared = np.maximum(distance(lat[:, None], lon[:, None], *points), 1.0) ** 2
        self._shape, self.radius = (grid.ny, grid.nx), radius

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(..., station) to (..., row, column). NaN is passed over, unless all stations have it."""
        flat = values.reshape(-1, values.shape[-1])
        spread = np.full((len(flat), self._squared.shape[1]), np.nan, np.float32)
        networks, which = np.unique(np.isfinite(flat), axis=0, return_inverse=True)
        for number, reporting in enumerate(networks):
            if reporting.any():
                squared, rows = self._squared[reporting], which.ravel() == number
                scan = np.maximum(self.radius**2, 4 * squared.min(axis=0))
                weights = np.maximum(1 / squared - 1 / scan, 0)
                spread[rows] = flat[rows][:, reporting] @ (weights / weights.sum(axis=0))
        return spread.reshape(*values.shape[:-1], *self._shape)

    def nearness(self, values: np.ndarray) -> np.ndarray:
        """1 within half the radius of a station that has a value, falling to 0 at the radius."""
        flat = np.isfinite(values).reshape(-1, values.shape[-1])
        squared = [self._squared[row].min(axis=0, initial=np.inf) for row in flat]
        near = np.clip(2 - 2 * np.sqrt(squared) / self.radius, 0, 1)
        return near.astype(np.float32).reshape(*values.shape[:-1], *self._shape)

    def blend(self, background: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`background`, replaced near the stations that have values."""
        return background + self.nearness(values) * np.nan_to_num(self(values) - background)


def between_times(times: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation along the first axis. The first and last values are held beyond."""
    second = np.timedelta64(1, "s")
    place = np.interp(
        (times - known[0]) / second, (known - known[0]) / second, np.arange(known.size)
    )
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = (place - before).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] + share * (values[after] - values[before])


def fill_times(times: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(time, row, column) fields, with those that are missing interpolated from the others."""
    present = np.isfinite(fields[:, 0, 0])
    return between_times(times, times[present], fields[present])
