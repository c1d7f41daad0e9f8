"""A frame, packed as the kernel reads it."""

import numpy as np

from plumekit.base.constants import EARTH_RADIUS
from plumekit.kernels import state
from plumekit.kernels.state import Domain, Tables
from plumekit.kernels.turbulence import LONGEST_SUBSTEP, SIGMA_CHANGE_PER_SUBSTEP
from plumekit.met.frame import Frame, Patch
from plumekit.met.levels import Levels
from plumekit.met.physics import HEIGHT_DEPENDENT_SCHEMES, Physics
from plumekit.met.turbulence import Turbulence
from plumekit.met.vertical_motion import VerticalMotion

# Turbulence seldom lifts a particle further than this in one step, in m.
_REACH = 1000.0


def kernel_domain(patch: Patch, levels: Levels) -> Domain:
    grid, window = patch.grid, patch.window
    lowest_row, highest_row = grid.row_limits
    angles = np.radians([grid.y0, grid.dy, grid.dx]) if grid.is_latlon else np.zeros(3)
    return Domain(
        first_column=int(window.first_column),
        first_row=int(window.first_row),
        columns=int(window.columns),
        rows=int(window.rows),
        levels=levels.heights.size,
        curvature=levels.parabola[0],
        vertex=levels.parabola[1],
        offset=levels.parabola[2],
        top=float(levels.top),
        period=float(grid.period),
        last_column=grid.nx - 1.0,
        lowest_row=float(lowest_row),
        highest_row=float(highest_row),
        first_latitude=float(angles[0]),
        row_angle=float(angles[1]),
        column_angle=float(angles[2]),
        radius=EARTH_RADIUS,
    )


def kernel_tables(frame: Frame, motion: VerticalMotion, turbulence: Turbulence | None) -> Tables:
    """Without `turbulence` the tables serve trajectories only."""
    shape = frame.height.shape
    wind = np.zeros((*shape, state.WIND_CHANNELS), np.float32)
    wind[..., state.U], wind[..., state.V] = frame.profiles.winds
    wind[..., state.RATE] = motion.rate
    if motion.surface is not None:
        wind[..., state.SURFACE] = motion.surface
    column = np.zeros((*shape[:2], state.COLUMN_CHANNELS), np.float32)
    column[..., state.CELL_WIDTH], column[..., state.CELL_LENGTH] = frame.patch.cell_size
    column[..., state.SHRINK] = frame.shrink
    if turbulence is None:
        unused = np.empty(0, np.float32)
        return Tables(wind.ravel(), column.ravel(), unused, unused)

    # HYSPLIT interpolates the variance. Where the time scale changes, at dawn and dusk, that mixes
    # more than either neighbour does; interpolating the diffusivity does not.
    varies = frame.physics.turbulence in HEIGHT_DEPENDENT_SCHEMES
    time_scale = turbulence.vertical_time_scale[..., 0]
    as_diffusivity = frame.physics.vertical_mixing == "exact" and not varies
    divisor = time_scale if as_diffusivity else np.ones_like(time_scale)
    mixing = turbulence.vertical_variance * divisor[..., None]
    column[..., state.VERTICAL_TIME_SCALE], column[..., state.DIVISOR] = time_scale, divisor
    column[..., state.STRONGEST] = mixing[..., : frame.levels.usual_count].max(axis=-1)
    profiles = [mixing, mixing * turbulence.vertical_time_scale] if varies else [mixing]
    size = shape[2] + -shape[2] % state.PROFILE_RUN
    padded = np.zeros((*shape[:2], len(profiles), size), np.float32)
    padded[..., : shape[2]] = np.stack(profiles, axis=2)

    eddy = np.empty((*shape, state.EDDY_CHANNELS), np.float32)
    eddy[..., state.HORIZONTAL_VARIANCE] = turbulence.horizontal_variance
    depths = np.diff(frame.height)
    if varies:
        steepness = _longest_substeps(turbulence, depths) ** -2.0
    else:
        steepness = (np.diff(np.sqrt(mixing)) / depths) ** 2
    heights = frame.levels.heights
    within_reach = np.minimum(heights.searchsorted(heights + _REACH), heights.size - 1) - 1
    eddy[..., state.STEEPEST] = np.maximum.accumulate(steepness, axis=-1)[..., within_reach]
    return Tables(wind.ravel(), column.ravel(), padded.ravel(), eddy.ravel())


def _longest_substeps(turbulence: Turbulence, depths: np.ndarray) -> np.ndarray:
    """For each layer, the sub-step in s at which sigma_w h changes slowly enough across it."""
    time_scale, longest = turbulence.vertical_time_scale, np.zeros_like(depths)
    substep = float(LONGEST_SUBSTEP)
    while not longest.all():
        stride = 2 * time_scale * substep * np.tanh(substep / (2 * time_scale))
        change = np.abs(np.diff(np.sqrt(turbulence.vertical_variance * stride))) / depths
        longest[(longest == 0) & ~(change > SIGMA_CHANGE_PER_SUBSTEP)] = substep
        substep /= 1.5
    return longest


def hysplit_layer(levels: Levels, physics: Physics) -> float:
    """The depth in m that sets HYSPLIT's vertical sub-step, or 0 if its effect is not wanted."""
    return float(levels.heights[2] - levels.heights[1]) * (physics.vertical_mixing != "exact")
