"""The table that takes a position on the met grid to a cell of an output grid."""

from collections.abc import Sequence

import numpy as np

from plumekit.base.grids import MapGrid
from plumekit.kernels.binning import CellMap, find_cells
from plumekit.kernels.state import Probes

# Patches a side. The error falls with the square of it.
_PATCH_LIMITS = (32, 256)
_OUTLINE_POINTS = 33
_TOLERANCE = 0.01  # of an output cell


class CellFinder:
    """Finds the output cell of each probe.

    Latitude and longitude are far from bilinear round a pole of a projected grid. Patches that miss
    are taken out of the kernel's table, and the few probes in them are placed exactly.
    """

    def __init__(self, met: MapGrid, cells: MapGrid, layer_tops: Sequence[float]) -> None:
        self._met, self._cells, self._period = met, cells, 360 / cells.dx
        size = int(np.clip(max(cells.nx, cells.ny), *_PATCH_LIMITS))
        (west, east), (south, north) = _footprint(met, cells)
        x, y = np.linspace(west, east, size + 1), np.linspace(south, north, size + 1)
        corners = self._place(x, y[:, None])
        centres = self._place((x[1:] + x[:-1]) / 2, (y[1:, None] + y[:-1, None]) / 2)

        terms: list[np.ndarray] = []
        self._missed = np.zeros((size, size), bool)
        for values, centre in zip(corners, centres, strict=True):
            corner = values[:-1, :-1]
            steps = np.array([values[:-1, 1:], values[1:, :-1], values[1:, 1:], centre]) - corner
            if not terms:  # the columns, which may wrap
                steps -= self._period * np.round(steps / self._period)
            twist = steps[2] - steps[0] - steps[1]
            terms += [corner, steps[0], steps[1], twist]
            error = np.abs(steps[:3].sum(axis=0) / 4 - steps[3]) + np.abs(twist) ** 2 / self._period
            self._missed |= ~(error < _TOLERANCE)
        patches = np.stack(terms, axis=-1).astype(np.float32)
        patches[self._missed] = -1.0  # off the grid
        self._table = CellMap(
            patches=patches.ravel(),
            size=size,
            first_x=west,
            first_y=south,
            patches_per_x=size / (east - west),
            patches_per_y=size / (north - south),
            period_x=float(met.period),
            period_column=self._period,
            columns=cells.nx,
            rows=cells.ny,
            layer_tops=np.array(layer_tops, np.float32),
        )

    def _place(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Output columns and rows, such that cell k runs from k to k + 1."""
        cells, (lat, lon) = self._cells, self._met.to_latlon(x, y)
        column, row = (lon - cells.x0) / cells.dx + 0.5, (lat - cells.y0) / cells.dy + 0.5
        # Wrapped on the far side of the Earth, so that the grid's own columns stay precise.
        return column - self._period * np.round((column - cells.nx / 2) / self._period), row

    def find(self, found: np.ndarray, probes: Probes, count: int) -> None:
        """Set `found` to each probe's flat (layer, row, column) index, or to -1 outside."""
        table = self._table
        find_cells(found, probes, count, table)
        if not self._missed.any():
            return
        lost = np.flatnonzero((found[:count] < 0) & (probes.exposure[:count] > 0))
        column, row = self._place(probes.x[lost], probes.y[lost])
        index = (table.layer_tops.searchsorted(probes.height[lost]), row, column % self._period)
        shape = np.array([table.layer_tops.size, table.rows, table.columns])
        whole = np.floor(index)
        inside = ((whole >= 0) & (whole < shape[:, None])).all(axis=0)
        inside &= self._met.contains(probes.x[lost], probes.y[lost])
        found[lost[inside]] = np.ravel_multi_index(
            tuple(whole[:, inside].astype(int)), tuple(shape)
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
