"""Velocity variances on the internal levels.

The schemes are HYSPLIT's: Draxler and Hess, NOAA Tech. Memo. ERL ARL-224, "Mixing".
"""

from typing import NamedTuple

import numpy as np

from plumekit.base.constants import GRAVITY, VON_KARMAN
from plumekit.met.surface_layer import SURFACE_LAYER_TOP, SurfaceScales, stable_heat_gradient

DIFFUSIVITY_LIMITS = (0.01, 200.0)  # m2/s, above the mixed layer
ASYMPTOTIC_MIXING_LENGTH = 150.0  # m
LEAST_WIND_CHANGE_SQUARED = 0.1  # m2 s-2, across a layer
LEAST_INVERSION_GRADIENT = 0.1  # K/m


class Turbulence(NamedTuple):
    """Variances in m2 s-2 on (row, column, level), and a time scale in s on (row, column)."""

    vertical_variance: np.ndarray
    horizontal_variance: np.ndarray  # of both components together
    vertical_time_scale: np.ndarray


def kantha_clayson(
    height: np.ndarray, scales: SurfaceScales, convective: np.ndarray, mixing_depth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Vertical and summed horizontal variance in the mixed layer: Kantha and Clayson (2000)."""
    friction = scales.friction_velocity[..., None] ** 2
    buoyancy, depth = convective[..., None] ** 2, mixing_depth[..., None]
    inverse_length = scales.inverse_obukhov_length[..., None]
    near_ground = height <= np.maximum(SURFACE_LAYER_TOP, 0.1 * depth)
    share = np.minimum(height / depth, 1)

    fading = friction * np.where(near_ground, 1, (1 - share) * np.sqrt(1 - share))
    rising = np.where(near_ground, 1 - 3 * height * inverse_length, share * (1 - share))
    unstable = np.where(near_ground, 1.74 * friction, 1.17 * buoyancy) * np.cbrt(rising) ** 2
    stable = inverse_length >= 0
    horizontal = np.where(stable, (4.0 + 5.0) * fading, (0.36 + 0.36) * buoyancy)
    return np.where(stable, 1.7 * fading, unstable), horizontal


def free_diffusivity(
    height: np.ndarray, u: np.ndarray, v: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """K in m2/s from the shear and stability of the layer under each level, by mixing length."""
    depth = np.diff(height)
    change = np.maximum(np.diff(u) ** 2 + np.diff(v) ** 2, LEAST_WIND_CHANGE_SQUARED)
    richardson = np.clip(GRAVITY * depth * np.diff(theta) / (theta[..., :-1] * change), 0, 20)
    cubic = 0.8049 + richardson * (1.6583 + richardson * (0.00509 - 0.0010063 * richardson))
    stability = np.where(richardson <= 0.001, 1.0893 * richardson, 0.0002828 + richardson * cubic)
    length = 1 / (1 / (VON_KARMAN * height[..., 1:]) + 1 / ASYMPTOTIC_MIXING_LENGTH)
    diffusivity = length**2 * np.sqrt(change) / depth / stable_heat_gradient(stability)
    return np.concatenate([diffusivity[..., :1], diffusivity], axis=-1)


def inversion_diffusivity(
    height: np.ndarray, theta: np.ndarray, scales: SurfaceScales
) -> np.ndarray:
    """K in m2/s that entrains 0.4 of the surface heat flux: Beljaars and Betts (1993)."""
    gradient = np.maximum(np.diff(theta) / np.diff(height), LEAST_INVERSION_GRADIENT)
    heating = -(scales.friction_velocity * scales.friction_temperature)[..., None]
    return 0.4 * heating / gradient


def column_turbulence(
    height: np.ndarray,
    winds: tuple[np.ndarray, np.ndarray],
    theta: np.ndarray,
    scales: SurfaceScales,
    convective: np.ndarray,
    mixing_depth: np.ndarray,
    time_scales: tuple[float, float],
) -> Turbulence:
    """The mixed layer, its inversion and the free air together. `time_scales`: stable, unstable."""
    stable = scales.inverse_obukhov_length >= 0
    time_scale = np.where(stable, *np.float32(time_scales))
    mixed = height < mixing_depth[..., None]
    capping = mixed[..., :-1] & ~mixed[..., 1:] & ~stable[..., None]
    diffusivity = free_diffusivity(height, *winds, theta)
    np.copyto(diffusivity[..., 1:], inversion_diffusivity(height, theta, scales), where=capping)
    free = np.clip(diffusivity, *DIFFUSIVITY_LIMITS) / time_scale[..., None]

    vertical, horizontal = kantha_clayson(height, scales, convective, mixing_depth)
    vertical, horizontal = np.where(mixed, vertical, free), np.where(mixed, horizontal, free)
    vertical[..., 0] = vertical[..., 1]  # the kernel needs no gradient in the lowest layer
    return Turbulence(vertical, horizontal, time_scale)
