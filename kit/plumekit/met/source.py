"""What the met processor asks of a source of meteorology."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from plumekit.base.grids import MapGrid


class Window(NamedTuple):
    """A box of grid points. On a global grid its columns may run on past either end."""

    first_column: int
    first_row: int
    columns: int
    rows: int

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Column and row numbers that broadcast to (row, column)."""
        columns = self.first_column + np.arange(self.columns)
        return columns, self.first_row + np.arange(self.rows)[:, None]


@dataclass(frozen=True)
class Columns:
    """One time of a source on its own levels, as float32 in SI units.

    Profiles are (row, column, level), from the bottom up. Levels under the ground have a negative
    height. Winds follow the grid's axes. `surface` holds (row, column) fields:

    - always `pressure` and `terrain_height`;
    - where the source has them, `u10`, `v10`, `temperature` (at 2 m), `friction_velocity`, `stress`
      (N m-2), `exchange_coefficient` (kg m-2 s-1), `heat_flux` (W m-2, upward),
      `friction_temperature`, `inverse_obukhov_length`, `crosswind_sigma` (m/s), `roughness_length`,
      `mixing_depth` and `solar_flux` (W m-2).
    """

    height: np.ndarray  # above ground
    pressure: np.ndarray
    temperature: np.ndarray
    specific_humidity: np.ndarray
    u: np.ndarray
    v: np.ndarray
    omega: np.ndarray | None  # Pa/s
    upward_velocity: np.ndarray | None  # m/s; used if there is no omega
    surface: Mapping[str, np.ndarray]


class Source(Protocol):
    """Meteorology on a map grid. A new kind of file needs a reader and one of these."""

    grid: MapGrid
    times: np.ndarray  # rising datetime64[ns]
    level_heights: np.ndarray  # roughly, in m over ground at sea level
    is_site: bool  # whether it resolves the lowest metres, over flat and uniform ground
    name: str  # for messages
    provenance: dict[str, str]  # attributes for results
    # Which of "humidity", "vertical_velocity", "rain", "solar_flux" and "terrain" it has.
    offers: frozenset[str]

    def check(self, indices: np.ndarray) -> None:
        """Raise if these times cannot be read whole."""

    def columns(self, index: int, window: Window) -> Columns:
        """The window at one time."""

    def rain_rate(self, index: int, window: Window) -> np.ndarray:
        """Mean precipitation in m/s over the interval that ends at this time."""
