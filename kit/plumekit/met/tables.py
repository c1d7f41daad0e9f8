"""A frame, packed as the kernel reads it."""

import numpy as np

from plumekit.base.constants import EARTH_RADIUS
from plumekit.kernels import state
from plumekit.kernels.state import Domain, Tables
from plumekit.met.frame import Frame, Patch
from plumekit.met.levels import Levels
from plumekit.met.turbulence import Turbulence
from plumekit.met.vertical_motion import VerticalMotion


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

    # Interpolating sqrt(K) rather than sigma_w keeps K right where the time scale changes.
    root = np.sqrt(turbulence.vertical_variance * turbulence.vertical_time_scale[..., None])
    column[..., state.VERTICAL_TIME_SCALE] = turbulence.vertical_time_scale
    column[..., state.STEEPNESS] = np.abs(np.diff(root) / np.diff(frame.height)).max(axis=-1)
    padded = np.zeros((*shape[:2], shape[2] + -shape[2] % state.PROFILE_RUN), np.float32)
    padded[..., : shape[2]] = root
    horizontal = np.ascontiguousarray(turbulence.horizontal_variance, np.float32)
    return Tables(wind.ravel(), column.ravel(), padded.ravel(), horizontal.ravel())
