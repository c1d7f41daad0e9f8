"""Gridded values as an image in a map's window."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import HoverTool

from plumekit.base.grids import MapGrid, Pair, wrap_longitude
from plumekit.plot.scales import ColourScale
from plumekit.plot.style import Plot
from plumekit.plot.view import MapView

SMOOTH_SPACING = 2.0  # pixels between the samples of an interpolated field
_CELL_SPACING = 1.5


def cells(view: MapView, grid: MapGrid, values: np.ndarray) -> Plot:
    """The grid's own cells, with their values unchanged."""
    left, _, right, _ = view.extent
    if view.crs is None and grid.is_latlon:
        middle, half = grid.x[[0, -1]].mean(), grid.nx * grid.dx / 2
        middle = float(wrap_longitude(middle, (left + right) / 2))
        if half + (right - left) / 2 + abs(middle - (left + right) / 2) > 360:
            # The grid leaves one side of the window and comes in at the other.
            first = middle - half + grid.dx * np.floor((left - middle + half) / grid.dx)
            x = np.arange(first + grid.dx / 2, right + grid.dx / 2, grid.dx)
            values = _nearest(grid, values, *grid.to_index(grid.y[:, None], x))
            middle, half = x[[0, -1]].mean(), len(x) * grid.dx / 2
        bounds = (middle - half, grid.y[0] - grid.dy / 2, middle + half, grid.y[-1] + grid.dy / 2)
        return image(values, bounds, view.dims)
    where = grid.to_index(*view.to_latlon(*view.lattice(_CELL_SPACING)))
    return image(_nearest(grid, values, *where), view.extent, view.dims)


def _nearest(grid: MapGrid, values: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    column, row = np.floor(column + 0.5), np.floor(row + 0.5)
    column = column % grid.period if grid.is_cyclic else column
    inside = (column >= 0) & (column < grid.nx) & (row >= 0) & (row < grid.ny)
    row, column = (np.where(inside, index, 0).astype(int) for index in (row, column))
    return np.where(inside, values[row, column], np.nan)


def interpolate(grid: MapGrid, values: np.ndarray, where: Pair) -> np.ndarray:
    """Bilinear values at (column, row) from an array on (..., row, column). NaN off the grid."""
    inside = grid.contains(*where)
    column, row = (np.where(inside, index, 0.0) for index in where)
    row = np.clip(row, 0, grid.ny - 1)
    column = column % grid.period if grid.is_cyclic else np.clip(column, 0, grid.nx - 1)
    west, south = (
        column.astype(int) % (grid.period or grid.nx),
        np.minimum(row.astype(int), grid.ny - 2),
    )
    east, across, up = (west + 1) % (grid.period or grid.nx), column % 1, row - south
    lower, upper = (
        values[..., j, west] * (1 - across) + values[..., j, east] * across
        for j in (south, south + 1)
    )
    return np.where(inside, lower * (1 - up) + upper * up, np.nan)


def image(values: np.ndarray, bounds: tuple[float, ...], dims: list[str]) -> Plot:
    """An image of rows that rise, within (left, bottom, right, top)."""
    # Amounts such as 1e-40 kg are beyond single precision.
    tiny = 0 < np.max(np.abs(values), initial=0, where=np.isfinite(values)) < 1e-30
    values = values[::-1].astype(float if tiny else np.float32)
    return hv.Image(values, dims, "value", bounds=tuple(map(float, bounds)))


def painted(picture: Plot, scale: ColourScale, *, bar: bool = True) -> Plot:
    """An image in the scale's colours, with its value under the pointer."""
    rows = [(scale.label, "@image{%.4g}")]
    if [dim.name for dim in picture.kdims] == ["lon", "lat"]:
        rows.append(("°N, °E", "$y{0.00}, $x{0.00}"))

    def add_tooltip(plot: Any, _: Any) -> None:
        """HoloViews' own tooltip keeps its first label when a DynamicMap changes the field."""
        if "tooltip" not in plot.handles:
            plot.handles["tooltip"] = HoverTool(
                renderers=[plot.handles["glyph_renderer"]],
                formatters={"@image": "printf"},
                visible=False,
            )
            plot.state.add_tools(plot.handles["tooltip"])
        plot.handles["tooltip"].tooltips = rows

    return scale.paint(picture, bar=bar, hooks=(add_tooltip,))
