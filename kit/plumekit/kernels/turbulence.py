"""Langevin turbulence: Draxler and Hess, NOAA Tech. Memo. ERL ARL-224.

The velocity keeps R = exp(-dt / T) of itself and gains sqrt(1 - R**2) of a unit normal. The
particle moves with the mean of the old and the new velocity, for the rescaled time
h = sqrt(2 T dt tanh(dt / 2T)) of Sivak, Chodera and Crooks (2014, J. Phys. Chem. B 118, 6466).
h is dt when the step is short. At any step length it gives the diffusivity sigma**2 T exactly, so
one formula runs from the Langevin equation to its diffusion limit.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint32

from plumekit.kernels.arithmetic import HALF, ONE, TWO, ZERO, clamp, hyperbolic_tangent
from plumekit.kernels.compiler import scalar, stage
from plumekit.kernels.interpolation import Air, Stencil, level_index, weights_of
from plumekit.kernels.intrinsics import blend
from plumekit.kernels.random import fill_normal
from plumekit.kernels.state import (
    BLOCK,
    COLUMN_CHANNELS,
    PROFILE_RUN,
    SHRINK,
    STEEPNESS,
    VERTICAL_TIME_SCALE,
    Domain,
    Tables,
)

# A particle at its typical speed may see sigma_w change by this fraction in a sub-step. The
# well-mixed tests set it.
SIGMA_CHANGE_PER_SUBSTEP = float32(0.2)
LONGEST_SUBSTEP = float32(120.0)  # s
MOST_SUBSTEPS = float32(2000.0)

# Draw 0 of a stream picks the moment at which the particle is sampled.
_HORIZONTAL_DRAW, _FIRST_VERTICAL_DRAW = 1, 3


class Eddies(NamedTuple):
    """Scratch space for one block, as float32 unless marked."""

    streams: np.ndarray  # uint32
    noise: np.ndarray  # (2, BLOCK)
    profiles: np.ndarray  # BLOCK * padded levels
    pairs: np.ndarray  # BLOCK * 2: a field at the levels below and above
    position: np.ndarray  # uint32 index into `profiles`
    count: np.ndarray  # sub-steps
    memory: np.ndarray
    forcing: np.ndarray
    stride: np.ndarray
    probe_substep: np.ndarray


@scalar
def padded_levels(levels: int) -> int:
    return (levels + PROFILE_RUN - 1) // PROFILE_RUN * PROFILE_RUN


@stage
def new_eddies(domain: Domain) -> Eddies:
    rows = np.empty((5, BLOCK), np.float32)
    return Eddies(
        np.empty(BLOCK, np.uint32),
        np.empty((2, BLOCK), np.float32),
        np.empty(BLOCK * padded_levels(domain.levels), np.float32),
        np.empty(BLOCK * 2, np.float32),
        np.empty(BLOCK, np.uint32),
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
    )


@scalar
def langevin_factors(seconds: float32, time_scale: float32) -> tuple[float32, float32, float32]:
    """R, sqrt(1 - R**2) and h. Written with tanh, they keep their precision in short steps."""
    tangent = hyperbolic_tangent(HALF * seconds / time_scale)
    root, share = np.sqrt(tangent), ONE / (ONE + tangent)
    return (ONE - tangent) * share, TWO * root * share, np.sqrt(TWO * time_scale * seconds) * root


@stage
def sample_eddies(
    eddies: Eddies, stencil: Stencil, first: Tables, second: Tables, domain: Domain
) -> None:
    """Each located particle's whole profile of sqrt(K), and the horizontal variance round it."""
    size, levels = padded_levels(domain.levels), domain.levels
    roots = (first.root_diffusivity, second.root_diffusivity)
    variances = (first.horizontal_variance, second.horizontal_variance)
    root_strides, variance_strides = (
        (size, size * domain.columns),
        (levels, levels * domain.columns),
    )
    column, weights, level, _ = stencil
    profiles, pairs = eddies.profiles, eddies.pairs
    for i in range(BLOCK):
        shares = weights_of(weights, i)
        blend(pairs, 2 * i, variances, column[i] * levels + level[i], variance_strides, shares, 2)
        start = column[i] * size
        for k in range(0, size, PROFILE_RUN):
            blend(profiles, i * size + k, roots, start + k, root_strides, shares, PROFILE_RUN)


@stage
def stir_horizontally(
    gusts: np.ndarray,
    velocities: tuple[np.ndarray, np.ndarray],
    newborn: np.ndarray,
    seconds: np.ndarray,
    time_scale: float,
    air: Air,
    stencil: Stencil,
    eddies: Eddies,
) -> None:
    """Update the turbulent velocities, and put their means over the step in `gusts` (2, BLOCK)."""
    fill_normal(eddies.noise[0], eddies.noise[1], eddies.streams, _HORIZONTAL_DRAW)
    pairs, above, scale = eddies.pairs, stencil.above, float32(time_scale)
    memory, forcing, stride, sigmas = eddies.memory, eddies.forcing, eddies.stride, eddies.count
    for i in range(BLOCK):
        memory[i], forcing[i], length = langevin_factors(seconds[i], scale)
        stride[i] = HALF * length / seconds[i] if seconds[i] > ZERO else ZERO
        sigmas[i] = np.sqrt(HALF * (pairs[2 * i] + above[i] * (pairs[2 * i + 1] - pairs[2 * i])))
    for axis in range(2):
        velocity, noise, gust = velocities[axis], eddies.noise[axis], gusts[axis]
        for i in range(BLOCK):
            old = velocity[i] * (sigmas[i] if newborn[i] else ONE)
            velocity[i] = new = memory[i] * old + forcing[i] * sigmas[i] * noise[i]
            gust[i] = stride[i] * (old + new)


@scalar
def substep_count(seconds: float32, time_scale: float32, steepness: float32) -> float32:
    """The sub-steps that keep h |d sigma_w / dz| under the limit, anywhere in the column.

    The count must not depend on the particle's own height, or particles would gather where their
    steps are short. h is at most dt and at most sqrt(2 T dt), so either bound is enough.
    """
    reach = SIGMA_CHANGE_PER_SUBSTEP / (steepness + float32(1e-6))
    ballistic, diffusive = reach * np.sqrt(time_scale), HALF * reach * reach
    longest = clamp(ballistic if ballistic > diffusive else diffusive, ZERO, LONGEST_SUBSTEP)
    return np.ceil(clamp(seconds / longest, ZERO, MOST_SUBSTEPS))


@stage
def stir_vertically(
    z: np.ndarray,
    w: np.ndarray,
    probe_z: np.ndarray,
    probe_moment: np.ndarray,
    seconds: np.ndarray,
    air: Air,
    eddies: Eddies,
    domain: Domain,
) -> None:
    """Take the step's vertical sub-steps, and note the height at `probe_moment` (0 to 1) of it."""
    count, memory, forcing, stride = eddies.count, eddies.memory, eddies.forcing, eddies.stride
    column, probe_substep = air.column, eddies.probe_substep
    for i in range(BLOCK):
        at = i * COLUMN_CHANNELS
        time_scale = column[at + VERTICAL_TIME_SCALE]
        count[i] = substep_count(seconds[i], time_scale, column[at + STEEPNESS])
        substep = seconds[i] / (count[i] if count[i] > ONE else ONE)
        memory[i], forcing[i], length = langevin_factors(substep, time_scale)
        # The profiles hold sqrt(K) = sigma_w sqrt(T), and z is stretched by 1 / shrink.
        stride[i] = length / (np.sqrt(time_scale) * column[at + SHRINK])
    most = 0
    for i in range(BLOCK):
        probe_substep[i] = np.floor(probe_moment[i] * count[i] + HALF)
        probe_z[i] = z[i]
        most = max(most, int32(count[i]))
    for done in range(most):
        if done % 2 == 0:
            draw = _FIRST_VERTICAL_DRAW + done
            fill_normal(eddies.noise[0], eddies.noise[1], eddies.streams, draw)
        _look_up_profiles(z, eddies, domain)
        _substep(z, w, eddies.noise[done % 2], float32(done), eddies, domain)
        for i in range(BLOCK):
            probe_z[i] = z[i] if probe_substep[i] > float32(done) else probe_z[i]


@stage
def _look_up_profiles(z: np.ndarray, eddies: Eddies, domain: Domain) -> None:
    position, size = eddies.position, padded_levels(domain.levels)
    for i in range(BLOCK):
        position[i] = uint32(i * size + int32(level_index(z[i], domain)[1]))
    profiles, next_up, pairs = eddies.profiles, eddies.profiles[1:], eddies.pairs
    for i in range(BLOCK):
        pairs[2 * i], pairs[2 * i + 1] = profiles[position[i]], next_up[position[i]]


@stage
def _substep(
    z: np.ndarray, w: np.ndarray, noise: np.ndarray, done: float32, eddies: Eddies, domain: Domain
) -> None:
    """One sub-step of w / sigma_w (Wilson, Legg and Thomson 1983), reflecting at ground and top."""
    count, memory, forcing, stride = eddies.count, eddies.memory, eddies.forcing, eddies.stride
    pairs, top = eddies.pairs, float32(domain.top)
    stretch, vertex = float32(2 * domain.curvature), float32(domain.vertex)
    for i in range(BLOCK):
        index, below = level_index(z[i], domain)
        rise = pairs[2 * i + 1] - pairs[2 * i]
        root = pairs[2 * i] + (index - below) * rise
        slope = rise / (stretch * ((index if index > ONE else ONE) - vertex))
        # The drift up the gradient of sigma_w is what keeps a mixed layer mixed.
        old = w[i] + stride[i] * slope
        new = memory[i] * old + forcing[i] * noise[i]
        path = HALF * stride[i] * (old + new)
        # sigma_w changes on the way. Where it is linear in height, the path is an exponential.
        growth = slope * path
        height = z[i] + root * path * (ONE + growth * (HALF + growth * float32(1 / 6)))
        new = -new if (height < ZERO) | (height > top) else new
        moving = done < count[i]
        z[i] = reflect(height, top) if moving else z[i]
        w[i] = new if moving else w[i]


@scalar
def reflect(height: float32, top: float32) -> float32:
    """A height mirrored back between the ground and the top."""
    height = abs(height)
    return clamp(TWO * top - height if height > top else height, ZERO, top)
