"""Vertical motion along surfaces of wet-bulb potential temperature."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from plumekit.base.constants import ZERO_CELSIUS
from plumekit.base.grids import MapGrid
from plumekit.met import thermodynamics as thermo

_WELL_MIXED = 0.001  # K/m
_NUMERATOR = (7.101574, -20.68208, 16.11182, 2.574631, -5.205688)
_DENOMINATOR = (1.0, -3.552497, 3.781782, -0.6899655, -0.5929340)


def equivalent_potential_temperature(
    temperature: np.ndarray, pressure: np.ndarray, fraction: np.ndarray
) -> np.ndarray:
    """K, of air that is `fraction` saturated. Bolton (1980), equations 22 and 43."""
    fraction = np.clip(fraction, 1e-4, 1)
    humidity = thermo.specific_from_relative_humidity(fraction, temperature, pressure)
    ratio = humidity / (1 - humidity)
    condensation = 1 / (1 / (temperature - 55) - np.log(fraction) / 2840) + 55
    theta = temperature * (1e5 / pressure) ** (0.2854 * (1 - 0.28 * ratio))
    return theta * np.exp((3376 / condensation - 2.54) * ratio * (1 + 0.81 * ratio))


def wet_bulb_potential_temperature(equivalent: np.ndarray) -> np.ndarray:
    """K. Davies-Jones (2008), Mon. Wea. Rev. 136, 2764, equation 3.8."""
    x = equivalent / ZERO_CELSIUS
    return equivalent - np.exp(polyval(x, _NUMERATOR) / polyval(x, _DENOMINATOR))


def upward_velocity(
    theta: np.ndarray,
    winds: tuple[np.ndarray, np.ndarray],
    height: np.ndarray,
    mixing_depth: np.ndarray,
    grid: MapGrid,
) -> np.ndarray:
    """m/s across the levels that keeps `theta`, on (row, column, level), if its field stands still.

    Draxler (1992), ERL ARL-195, equation C.3. The vertical gradient is one straight-line fit in
    the mixed layer and one above it. Where that is under 1 K/km the air stays on its level.
    """
    width, length = grid.cell_size(np.arange(grid.nx), np.arange(grid.ny)[:, None])
    advection = winds[0] * np.gradient(theta, axis=1) / width[..., None]
    advection += winds[1] * np.gradient(theta, axis=0) / length[..., None]
    mixed = height < mixing_depth[..., None]
    gradient = np.where(mixed, _slope(height, theta, mixed), _slope(height, theta, ~mixed))
    return np.where(gradient < _WELL_MIXED, 0, -advection / np.maximum(gradient, _WELL_MIXED))


def _slope(height: np.ndarray, values: np.ndarray, used: np.ndarray) -> np.ndarray:
    def total(terms: np.ndarray) -> np.ndarray:
        return (terms * used).sum(axis=-1, keepdims=True)

    offset = height - total(height) / np.maximum(total(np.ones_like(height)), 1)
    return total(offset * values) / np.maximum(total(offset**2), 1.0)
