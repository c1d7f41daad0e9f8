"""The ways in which air may move up and down."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plumekit.base.constants import GRAVITY
from plumekit.base.times import seconds
from plumekit.met.frame import Frame
from plumekit.met.levels import FLAT_HEIGHT

# HYSPLIT's limit on motion along a surface: 0.005 of the model's depth a minute, in m/s.
_FASTEST_SLIDE = 0.005 * FLAT_HEIGHT / 60


class VerticalMotion(NamedTuple):
    """Air changes `surface` at `rate` per second, or its terrain-following height if that is None.

    Both are on (row, column, level), and `surface` rises strictly with height.
    """

    rate: np.ndarray
    surface: np.ndarray | None = None


def from_data(frame: Frame) -> VerticalMotion:
    """HYSPLIT 5: omega moves air across the terrain-following levels, whatever their slope."""
    columns, profiles = frame.columns, frame.profiles
    if columns.omega is not None:
        omega = profiles.vertical_velocity(columns.omega, still_at_ground=True)
        upward = omega / (-GRAVITY * profiles.density)
    else:
        assert columns.upward_velocity is not None
        upward = profiles.vertical_velocity(columns.upward_velocity, still_at_ground=True)
    upward[..., 0] = upward[..., 1]  # or air that had touched the ground could never leave it
    return VerticalMotion(upward / frame.shrink[..., None])


def from_data_in_pressure(frame: Frame) -> VerticalMotion:
    """Omega changes the air's pressure. Draxler (1992), ERL ARL-195, equation A.3."""
    columns, profiles = frame.columns, frame.profiles
    if columns.omega is not None:
        rate = -profiles.vertical_velocity(columns.omega, still_at_ground=False)
        return VerticalMotion(rate, isobaric(frame).surface)
    # The same idea for a file of upward velocities: they change the height above sea level.
    assert columns.upward_velocity is not None
    rate = profiles.vertical_velocity(columns.upward_velocity, still_at_ground=False)
    return VerticalMotion(rate, frame.terrain_height[..., None] + frame.height)


def from_divergence(frame: Frame) -> VerticalMotion:
    """Mass that converges below a level rises through it. Draxler (1992), equation A.4."""
    width, length = (size[..., None] for size in frame.patch.cell_size)
    mass = frame.profiles.density * frame.shrink[..., None]
    u, v = frame.profiles.winds
    outflow = np.gradient(mass * u * length, axis=1) + np.gradient(mass * v * width, axis=0)
    divergence = outflow / (width * length)
    for pole, neighbour in ((0, 1), (-1, -2)):
        if width[pole, 0, 0] < 1e-3 * width[neighbour, 0, 0]:  # a row that is a single point
            divergence[pole] = divergence[neighbour]
    layers = 0.5 * (divergence[..., 1:] + divergence[..., :-1]) * np.diff(frame.levels.heights)
    rate = -np.cumsum(layers, axis=-1) / mass[..., 1:]
    return VerticalMotion(np.concatenate([rate[..., :1], rate], axis=-1))


def isosigma(frame: Frame) -> VerticalMotion:
    """Air stays on its terrain-following level."""
    return VerticalMotion(np.zeros_like(frame.height))


def isobaric(frame: Frame) -> VerticalMotion:
    """Air keeps its pressure."""
    return _conserving(_rising(-frame.profiles.pressure, frame, 1e-2))


def isentropic(frame: Frame) -> VerticalMotion:
    """Air keeps its potential temperature. A neutral or unstable layer counts as barely stable."""
    return _conserving(_rising(frame.potential_temperature, frame, 1e-4))


def isentropic_as_hysplit(frame: Frame) -> VerticalMotion:
    """HYSPLIT's way (ARL-224): the velocity that would keep potential temperature, on the grid.

    Its tendency lags by half a met interval, and nothing brings air back to its surface, so the
    potential temperature drifts by a kelvin or two a day.
    """
    previous, times = frame.previous(), frame.source.times
    theta = frame.potential_temperature[..., 1:]
    interval = seconds(times[frame.index] - times[previous.index])
    change = (theta - previous.potential_temperature[..., 1:]) / interval
    for axis, wind, size in zip((1, 0), frame.profiles.winds, frame.patch.cell_size, strict=True):
        change += wind[..., 1:] * np.gradient(theta, axis=axis) / size[..., None]
    gradient = np.gradient(theta, axis=2) / np.gradient(frame.levels.heights[1:])
    rate = np.divide(-change, gradient, out=np.zeros_like(change), where=gradient != 0)
    rate = rate.clip(-_FASTEST_SLIDE, _FASTEST_SLIDE)
    return VerticalMotion(np.concatenate([rate[..., :1], rate], axis=-1))


def constant_density(frame: Frame) -> VerticalMotion:
    """Air keeps its density, as a constant-volume balloon does."""
    return _conserving(_rising(-frame.profiles.density, frame, 1e-6))


def _conserving(surface: np.ndarray) -> VerticalMotion:
    return VerticalMotion(np.zeros_like(surface), surface)


def _rising(field: np.ndarray, frame: Frame, least_gradient: float) -> np.ndarray:
    """`field`, lowered where it gains less than `least_gradient` per metre up to the next level."""
    ramp = least_gradient * frame.height.astype(float)
    lowered = np.minimum.accumulate((field - ramp)[..., ::-1], axis=-1)[..., ::-1]
    return (lowered + ramp).astype(np.float32)


METHODS: dict[str, Callable[[Frame], VerticalMotion]] = {
    "data": from_data,
    "data_pressure": from_data_in_pressure,
    "isobaric": isobaric,
    "isentropic": isentropic,
    "isentropic_hysplit": isentropic_as_hysplit,
    "constant_density": constant_density,
    "isosigma": isosigma,
    "divergence": from_divergence,
}
NEED_VERTICAL_VELOCITY = ("data", "data_pressure")
