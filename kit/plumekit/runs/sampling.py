"""Observers of a dispersion run: concentrations, the mass budget and particle positions."""

import numpy as np

from plumekit.base.constants import EARTH_RADIUS
from plumekit.base.errors import SettingError
from plumekit.base.grids import MapGrid, wrap_longitude
from plumekit.base.memory import require_memory
from plumekit.base.times import format_time, parse_duration, parse_time, seconds
from plumekit.kernels import state
from plumekit.kernels.binning import accumulate, keep_maxima
from plumekit.kernels.state import Probes
from plumekit.runs.cell_map import CellFinder
from plumekit.runs.clock import Clock, marks
from plumekit.runs.emission import Cloud
from plumekit.runs.output_grid import Grid, cell_centres
from plumekit.runs.swarm import Swarm
from plumekit.runs.weather import Weather

BUDGET_TERMS = {
    "mass_emitted": "released since the start",
    "mass_airborne": "in the air, on the output grid or off it",
    "mass_left_domain": "carried off the meteorology's grid since the start",
    "mass_expired": "dropped at the age limit since the start",
}
_MOST_CELLS = 2**31 - 1  # the kernel numbers them with an int32


def positions(weather: Weather, swarm: Swarm, reading: float) -> tuple[np.ndarray, ...]:
    """Numbers, columns, rows and heights above ground of the airborne particles."""
    chosen = swarm.airborne(reading)
    x, y, z = swarm.particles.x[chosen], swarm.particles.y[chosen], swarm.particles.z[chosen]
    if chosen.size:
        weather.cover(reading, reading, x, y)
        z = z * weather.sample("shrink", reading, x, y, z)
    return chosen, x, y, z


def cell_areas(cells: MapGrid) -> np.ndarray:
    """The area of a cell in each row, in m2."""
    south, north = (np.radians((cells.y + side * cells.dy).clip(-90, 90)) for side in (-0.5, 0.5))
    return EARTH_RADIUS**2 * np.radians(cells.dx) * (np.sin(north) - np.sin(south))


def sampling_readings(grid: Grid, clock: Clock, length: float) -> np.ndarray:
    """The clock's readings at which the periods of a completed grid begin and end."""
    start = 0.0 if grid.start is None else float(clock.read(parse_time(grid.start)))
    stop = length if grid.stop is None else float(clock.read(parse_time(grid.stop)))
    if not 0 <= start < stop <= length:
        first, last, begins, ends = map(format_time, clock.time(np.array([start, stop, 0, length])))
        raise SettingError(
            "grid",
            f"sampling from {first} to {last} is not a part of the run, which goes from {begins} "
            f"to {ends}. Change the grid's start and stop, or leave them out.",
        )
    return marks(start, stop, seconds(parse_duration(grid.interval)), "interval")


class GridSampler:
    """Concentration on a completed grid, and the mass budget at the end of each period."""

    def __init__(self, grid: Grid, weather: Weather, cloud: Cloud, length: float) -> None:
        assert grid.layers is not None
        self.grid, self.cells = grid, cell_centres(grid)
        self.finest = EARTH_RADIUS * float(np.radians(min(self.cells.dx, self.cells.dy)))  # m
        self._weather, self._cloud = weather, cloud
        self.readings = sampling_readings(grid, weather.clock, length)
        species, periods = cloud.mass.shape[0], self.readings.size - 1
        shape = (len(grid.layers), self.cells.ny, self.cells.nx)
        size, fix = np.prod(shape, dtype=float), "Coarsen or shrink it, or lengthen its interval."
        what = f"{periods:,} periods of {shape[0]} x {shape[1]:,} x {shape[2]:,} cells"
        require_memory(size * species * (5 * periods + 24), "grid", what, fix)
        if size > _MOST_CELLS:
            raise SettingError("grid", f"a grid may have at most {_MOST_CELLS:,} cells. {fix}")

        self.concentration = np.zeros((species, periods, *shape), np.float32)
        self.budget = {name: np.zeros((species, periods)) for name in BUDGET_TERMS}
        self._finder = CellFinder(weather.source.grid, self.cells, grid.layers)
        depths = np.diff([0, *grid.layers])
        self._volume = depths[:, None, None] * cell_areas(self.cells)[:, None]
        self._total = np.zeros((species, int(size)))
        self._step_total = np.zeros(int(size) if grid.sampling == "maximum" else 0)
        self._cell = np.empty(cloud.swarm.padded_size, np.int32)

    def after_step(self, start: float, end: float) -> None:
        if self.grid.sampling == "snapshot" or not self.readings[0] <= start < self.readings[-1]:
            return
        swarm = self._cloud.swarm
        count, exposure = swarm.born(end), swarm.probes.exposure
        if self.grid.sampling == "mean":
            self._add(swarm.probes, count)
            return
        self._finder.find(self._cell, swarm.probes, count)
        share = exposure[:count] / np.float32(end - start)
        for maxima, mass in zip(self._total, self._cloud.mass, strict=True):
            accumulate(self._step_total, self._cell, mass, share, count)
            keep_maxima(maxima, self._step_total, self._cell, count)

    def _add(self, probes: Probes, count: int) -> None:
        self._finder.find(self._cell, probes, count)
        for total, mass in zip(self._total, self._cloud.mass, strict=True):
            accumulate(total, self._cell, mass, probes.exposure, count)

    def at_reading(self, index: int) -> None:
        if index == 0:
            return
        reading, swarm, volume = self.readings[index], self._cloud.swarm, self._volume
        if self.grid.sampling == "snapshot":
            now = swarm.new_probes()
            chosen, x, y, height = positions(self._weather, swarm, reading)
            now.x[chosen], now.y[chosen], now.height[chosen], now.exposure[chosen] = x, y, height, 1
            self._add(now, swarm.born(reading))
        elif self.grid.sampling == "mean":
            volume = volume * (reading - self.readings[index - 1])
        period = self.concentration[:, index - 1]
        np.divide(self._total.reshape(period.shape), volume, out=period, casting="same_kind")
        self._total[:] = 0
        self._count_mass(index - 1, reading)

    def _count_mass(self, period: int, reading: float) -> None:
        swarm = self._cloud.swarm
        count = swarm.born(reading)
        status, too_old = swarm.particles.status[:count], swarm.particles.death[:count] < reading
        members = {
            "mass_emitted": True,
            "mass_airborne": (status == state.ACTIVE) & ~too_old,
            "mass_left_domain": status == state.LEFT_GRID,
            "mass_expired": (status == state.ACTIVE) & too_old,
        }
        for name, chosen in members.items():
            self.budget[name][:, period] = self._cloud.mass[:, :count].sum(axis=1, where=chosen)


class PositionRecorder:
    """Every particle's place at given readings: float32 (time, particle), NaN if not airborne."""

    def __init__(self, weather: Weather, swarm: Swarm, readings: np.ndarray) -> None:
        self._weather, self._swarm, self.readings = weather, swarm, readings
        what = f"{swarm.size:,} particles at {readings.size:,} times"
        require_memory(16.0 * swarm.size * readings.size, "positions", what, "Ask less often.")
        shape = (3, readings.size, swarm.size)
        self.lat, self.lon, self.height = np.full(shape, np.nan, np.float32)

    def after_step(self, start: float, end: float) -> None:
        """Only the readings matter."""

    def at_reading(self, index: int) -> None:
        chosen, x, y, height = positions(self._weather, self._swarm, self.readings[index])
        self.lat[index, chosen], self.lon[index, chosen] = self._weather.source.grid.to_latlon(x, y)
        self.height[index, chosen] = height


class ExtentFinder:
    """[[south, north], [west, east]] of all the places that particles reach."""

    readings = np.empty(0)

    def __init__(self, grid: MapGrid, swarm: Swarm) -> None:
        self._grid, self._swarm = grid, swarm
        lat, lon = grid.to_latlon(swarm.particles.x, swarm.particles.y)
        # Each particle's longitude is followed without jumps, so a plume may cross 180 degrees.
        self._lon = wrap_longitude(lon, lon[0])
        self.extent = np.array([[lat.min(), lat.max()], [self._lon.min(), self._lon.max()]])

    def after_step(self, start: float, end: float) -> None:
        lat, lon = self._grid.to_latlon(self._swarm.particles.x, self._swarm.particles.y)
        self._lon += wrap_longitude(lon - self._lon)
        for limits, values in zip(self.extent, (lat, self._lon), strict=True):
            limits[:] = min(limits[0], values.min()), max(limits[1], values.max())

    def at_reading(self, index: int) -> None:
        """It has no readings."""
