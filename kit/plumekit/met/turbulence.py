"""Velocity variances on the internal levels.

Unless a function says otherwise, the schemes are HYSPLIT's:
 Draxler and Hess, NOAA Tech. Memo. ERL ARL-224, "Mixing".
"""

from typing import NamedTuple

import numpy as np

from plumekit.base.constants import GRAVITY, VON_KARMAN
from plumekit.met.similarity import heat_gradient
from plumekit.met.surface_layer import (
    SURFACE_LAYER_TOP,
    SurfaceScales,
    stable_heat_gradient,
)

DIFFUSIVITY_LIMITS = (0.01, 200.0)  # m2/s, above the mixed layer
ASYMPTOTIC_MIXING_LENGTH = 150.0  # m
LEAST_WIND_CHANGE_SQUARED = 0.1  # m2 s-2, across a layer
LEAST_INVERSION_GRADIENT = 0.1  # K/m
# Floors that keep a time scale defined in still air.
_CALM_VARIANCE = 1e-6  # m2 s-2
_AIR_DIFFUSIVITY = 2e-5  # m2/s: molecular


class Turbulence(NamedTuple):
    """Variances in m2 s-2 and a time scale in s, on (row, column, level)."""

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
    time_scale = np.where(stable, time_scales[0], time_scales[1]).astype(np.float32)
    mixed = height < mixing_depth[..., None]
    capping = mixed[..., :-1] & ~mixed[..., 1:] & ~stable[..., None]
    diffusivity = free_diffusivity(height, *winds, theta)
    np.copyto(diffusivity[..., 1:], inversion_diffusivity(height, theta, scales), where=capping)
    free = np.clip(diffusivity, *DIFFUSIVITY_LIMITS) / time_scale[..., None]

    vertical, horizontal = kantha_clayson(height, scales, convective, mixing_depth)
    vertical, horizontal = np.where(mixed, vertical, free), np.where(mixed, horizontal, free)
    vertical[..., 0] = vertical[..., 1]  # the kernel needs no gradient in the lowest layer
    return Turbulence(vertical, horizontal, np.broadcast_to(time_scale[..., None], height.shape))


def similarity_turbulence(
    height: np.ndarray,
    scales: SurfaceScales,
    mixing_depth: np.ndarray,
    crosswind_sigma: np.ndarray | None,
) -> Turbulence:
    """Turbulence that follows Monin-Obukhov similarity down to the ground.

    The tracer diffuses as heat does in the site's own profiles,
    K = k u* z / phi_h, and T = K / sigma_w**2. sigma_w is from
    Kaimal and Finnigan (1994), equation 1.33, and the horizontal sigma, unless measured, from
    Panofsky et al. (1977). Towards the mixing depth K fades as in Troen and Mahrt (1986), and the
    variances as in `kantha_clayson`.
    """
    friction, depth = scales.friction_velocity[..., None], mixing_depth[..., None]
    inverse_length = scales.inverse_obukhov_length[..., None]
    height = np.maximum(height, height[..., 1:2])  # no gradient in the lowest layer
    remaining = np.maximum(1 - height / depth, 0)
    stability = inverse_length * np.where(
        inverse_length < 0, np.minimum(height, depth / 10), height
    )
    growth = np.where(stability < 0, np.cbrt(1 - 3 * stability), 1 + 0.2 * np.minimum(stability, 1))
    fading = np.where(inverse_length < 0, np.cbrt(remaining) ** 2, remaining**1.5)
    vertical = (1.25 * friction * growth) ** 2 * fading
    diffusivity = VON_KARMAN * friction * height / heat_gradient(stability) * remaining**2

    sigma = friction * np.cbrt(12 + 0.5 * depth * np.maximum(-inverse_length, 0))
    if crosswind_sigma is not None:
        sigma = crosswind_sigma[..., None]
    horizontal = 2 * sigma**2 * np.where(inverse_length < 0, remaining > 0, fading)
    vertical = np.maximum(vertical, _CALM_VARIANCE)
    return Turbulence(vertical, horizontal, np.maximum(diffusivity, _AIR_DIFFUSIVITY) / vertical)
