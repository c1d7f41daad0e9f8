"""The table that takes a position on the met grid to a cell of an output grid."""

from collections.abc import Sequence

import numpy as np

from plumekit.base.grids import MapGrid
from plumekit.kernels.binning import CellMap

# Patches a side. The error falls with the square of it, and is far below a cell at these sizes.
_PATCH_LIMITS = (32, 256)
_OUTLINE_POINTS = 33


def build_cell_map(met: MapGrid, cells: MapGrid, layer_tops: Sequence[float]) -> CellMap:
    size = int(np.clip(max(cells.nx, cells.ny), *_PATCH_LIMITS))
    (west, east), (south, north) = _footprint(met, cells)
    x, y = np.linspace(west, east, size + 1), np.linspace(south, north, size + 1)
    lat, lon = met.to_latlon(x, y[:, None])
    period = 360 / cells.dx
    column, row = (lon - cells.x0) / cells.dx + 0.5, (lat - cells.y0) / cells.dy + 0.5
    # Numbered from the far side of the Earth, so that the grid's own columns are small and precise.
    column -= period * np.round((column - cells.nx / 2) / period)

    terms = []
    for values, wrap in ((column, period), (row, None)):
        corner = values[:-1, :-1]
        steps = np.array([values[:-1, 1:], values[1:, :-1], values[1:, 1:]]) - corner
        if wrap:
            steps -= wrap * np.round(steps / wrap)
        terms += [corner, steps[0], steps[1], steps[2] - steps[0] - steps[1]]
    return CellMap(
        patches=np.stack(terms, axis=-1).astype(np.float32).ravel(),
        size=size,
        first_x=west,
        first_y=south,
        patches_per_x=size / (east - west),
        patches_per_y=size / (north - south),
        period_x=float(met.period),
        period_column=period,
        columns=cells.nx,
        rows=cells.ny,
        layer_tops=np.array(layer_tops, np.float32),
    )


def _footprint(met: MapGrid, cells: MapGrid) -> list[tuple[float, float]]:
    """The met columns and rows that the cells overlap, with a little to spare."""
    across = np.linspace(-0.5, cells.nx - 0.5, _OUTLINE_POINTS)
    up = np.linspace(-0.5, cells.ny - 0.5, _OUTLINE_POINTS)
    lat, lon = cells.to_latlon(across, up[:, None])
    x, y = met.to_index(lat.clip(-89.9999, 89.9999), lon)
    x_limits = (0.0, met.nx - 1.0)
    if met.period:
        x, x_limits = np.unwrap(x, period=met.period), (-np.inf, np.inf)
    box = []
    for values, (low, high) in ((x, x_limits), (y, met.row_limits)):
        values = values[np.isfinite(values)].clip(low, high)
        spare = np.ptp(values) / (_OUTLINE_POINTS - 1) + 1e-5
        box.append((max(values.min() - spare, low - 1e-5), min(values.max() + spare, high + 1e-5)))
    return [(float(low), float(high)) for low, high in box]
