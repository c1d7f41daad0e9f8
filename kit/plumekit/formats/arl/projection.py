"""Between an index's twelve grid parameters and a MapGrid."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyproj

from plumekit.base.constants import EARTH_RADIUS
from plumekit.base.errors import MetError
from plumekit.base.grids import MapGrid, distance, wrap_longitude

PARAMETER_WIDTH = 7
SAME_PLACE = 0.02  # of a cell: what seven characters a parameter can always resolve

_REGRID = (
    "ARL holds latitude-longitude grids, and polar stereographic, Lambert conformal and Mercator "
    "grids on a sphere. Interpolate the data to one of those."
)


class GridParameters(NamedTuple):
    """The index's first eleven reals, named as on a conformal grid. Degrees, km, 1-based points.

    A latitude-longitude grid has a spacing of 0. Its pole is then its last point, and its
    reference latitude and longitude are its steps.
    """

    pole_lat: float
    pole_lon: float
    reference_lat: float
    reference_lon: float
    spacing: float
    orientation: float
    cone_lat: float
    anchor_x: float
    anchor_y: float
    anchor_lat: float
    anchor_lon: float

    @property
    def hemisphere(self) -> str | None:
        """ "north" or "south" for a polar stereographic grid."""
        return {90.0: "north", -90.0: "south"}.get(self.cone_lat) if self.spacing else None


def fixed_width(value: float, width: int) -> str:
    """As many digits as fit, with a decimal point. Raises ValueError if too few do."""
    for decimals in range(width - 1, -1, -1):
        text = f"{value + 0.0:#.{decimals}f}"
        if text.lstrip("-").startswith("0."):
            text = text.replace("0.", ".", 1)
        if len(text) <= width and math.isfinite(value):
            return text.rjust(width)
    raise ValueError(f"{value} does not fit in {width} characters")


@lru_cache(maxsize=64)
def to_map_grid(parameters: GridParameters, nx: int, ny: int) -> MapGrid:
    """The grid that an index describes. Raises ValueError if it describes none."""
    if not all(abs(value) < 1e7 for value in parameters) or parameters.spacing < 0:
        raise ValueError("the grid parameters are out of range")
    if parameters.spacing == 0:
        return _latlon_grid(parameters, nx, ny)
    try:
        projection, scale = _conformal_projection(parameters)
        x, y = projection(parameters.anchor_lon, parameters.anchor_lat)
    except pyproj.exceptions.ProjError:
        raise ValueError("the grid parameters describe no map projection") from None
    step = _binary_round(parameters.spacing * 1000 * scale)
    if not (math.isfinite(x) and math.isfinite(y) and step > 0):
        raise ValueError("the grid's anchor point is not on its map")
    x0 = _binary_round(x - (parameters.anchor_x - 1) * step)
    y0 = _binary_round(y - (parameters.anchor_y - 1) * step)
    return MapGrid(projection.crs.to_wkt(), x0, y0, step, step, nx, ny)


def _binary_round(metres: float) -> float:
    """Such numbers add exactly, so a grid and a cut of it share their coordinates."""
    return float(np.rint(metres * 2**16) / 2**16)


def _latlon_grid(parameters: GridParameters, nx: int, ny: int) -> MapGrid:
    dy, dx = parameters.reference_lat, parameters.reference_lon
    south = parameters.anchor_lat - (max(parameters.anchor_y, 1) - 1) * dy
    west = parameters.anchor_lon - (max(parameters.anchor_x, 1) - 1) * dx
    north = south + (ny - 1) * dy
    if not (dx > 0 and dy > 0 and south > -90.01 and north < 90.01 and (nx - 2) * dx < 360.01):
        raise ValueError(
            f"{nx} x {ny} points in steps of {dx:g} x {dy:g} degrees from latitude {south:g} do "
            "not fit on the Earth"
        )
    return MapGrid(None, round(float(wrap_longitude(west)), 9), south, dx, dy, nx, ny)


def _conformal_projection(parameters: GridParameters) -> tuple[pyproj.Proj, float]:
    """The projection, and its map factor where the spacing is true."""
    cone_lat, true_lat = parameters.cone_lat, parameters.reference_lat
    if max(abs(cone_lat), abs(true_lat), abs(parameters.anchor_lat)) > 90:
        raise ValueError("a latitude among the grid parameters is beyond 90 degrees")
    cone = math.sin(math.radians(cone_lat))
    if parameters.orientation and not cone:
        raise ValueError("the grid is a rotated Mercator one, which plumekit does not read")
    # The y axis bears cone * (lon - lon_0) clockwise from north.
    turn = parameters.orientation / cone if parameters.orientation else 0.0
    lon_0 = round(float(wrap_longitude(parameters.reference_lon - turn)), 9)
    if abs(cone_lat) == 90 and true_lat * cone_lat > 0:
        shape, true_to_scale = f"stere +lat_0={cone_lat} +lat_ts={true_lat}", True
    elif abs(cone_lat) == 90:
        shape, true_to_scale = f"stere +lat_0={cone_lat} +lat_ts={cone_lat}", False
    elif cone_lat == 0:
        shape, true_to_scale = f"merc +lat_ts={abs(true_lat)}", True
    else:
        shape = f"lcc +lat_0={cone_lat} +lat_1={cone_lat} +lat_2={cone_lat}"
        true_to_scale = true_lat == cone_lat
    projection = pyproj.Proj(f"+proj={shape} +lon_0={lon_0} +R={EARTH_RADIUS} +units=m")
    scale = 1.0 if true_to_scale else projection.get_factors(lon_0, true_lat).parallel_scale
    if not math.isfinite(scale):
        raise ValueError("the grid's spacing is given at a latitude that is not on its map")
    return projection, scale


def offset_in_cells(grid: MapGrid, other: MapGrid) -> float:
    """How far apart two grids' corners and centres lie. Infinite if their sizes differ."""
    if (grid.nx, grid.ny, grid.is_latlon) != (other.nx, other.ny, other.is_latlon):
        return math.inf
    columns, rows = np.meshgrid(np.linspace(0, grid.nx - 1, 3), np.linspace(0, grid.ny - 1, 3))
    gaps = distance(*grid.to_latlon(columns, rows), *other.to_latlon(columns, rows))
    cell = math.radians(grid.dy) * EARTH_RADIUS if grid.is_latlon else grid.dy
    return float(np.nan_to_num(gaps.max() / cell, nan=math.inf))


def to_parameters(grid: MapGrid, anchor: tuple[float, float] | None = None) -> GridParameters:
    """Parameters that, once printed in an index, give this grid back most closely.

    `anchor` is the (lat, lon) to which the grid was tied in the file it came from.
    """
    choices = [_latlon_parameters(grid)] if grid.is_latlon else _conformal_choices(grid, anchor)
    offsets = {}
    for choice in choices:
        try:
            printed = GridParameters(*map(_as_printed, choice))
            offsets[printed] = offset_in_cells(grid, to_map_grid(printed, grid.nx, grid.ny))
        except ValueError:
            continue
    best = min(offsets, key=offsets.__getitem__, default=None)
    if best is None or offsets[best] > SAME_PLACE:
        raise MetError(
            f"The grid of {grid.describe()} cannot be written as ARL without moving its points. "
            f"{_REGRID} Projected cells must be square."
        )
    return best


def _as_printed(value: float) -> float:
    return float(fixed_width(value, PARAMETER_WIDTH))


def _latlon_parameters(grid: MapGrid) -> GridParameters:
    # NOAA's own files count these longitudes from 0 to 360.
    west, east = round(grid.x0, 9) % 360, round(grid.x[-1], 9) % 360
    return GridParameters(grid.y[-1], east, grid.dy, grid.dx, 0, 0, 0, 1, 1, grid.y0, west)


def _conformal_choices(grid: MapGrid, anchor: tuple[float, float] | None) -> list[GridParameters]:
    """The same map tied to several points, since few digits hold some better than others."""
    cone_lat, true_lat, lon_0 = map(_as_printed, _cone_of(grid))
    spacing = float(grid.cell_size(*grid.to_index(true_lat, lon_0))[0]) / 1000
    first_lat, first_lon = (float(value) for value in grid.to_latlon(0, 0))
    anchors = [(first_lat, first_lon), (first_lat, first_lon % 360), (cone_lat, lon_0)]
    choices = []
    for place in [anchor, *anchors] if anchor else anchors:
        lat, lon = map(_as_printed, place)
        x, y = (float(index) + 1 for index in grid.to_index(lat, lon))
        pole = math.copysign(90, cone_lat)
        choices.append(
            GridParameters(pole, 0, true_lat, lon_0, spacing, 0, cone_lat, x, y, lat, lon)
        )
    return choices


def _cone_of(grid: MapGrid) -> tuple[float, float, float]:
    """Tangent latitude, a latitude for the spacing, and the longitude along the y axis."""
    mapping = pyproj.CRS.from_wkt(str(grid.crs_wkt)).to_cf()
    kind = mapping.get("grid_mapping_name")
    parallels = np.atleast_1d(mapping.get("standard_parallel", [])).tolist()
    if kind == "polar_stereographic":
        pole = math.copysign(90, (parallels or [mapping["latitude_of_projection_origin"]])[0])
        lon_0 = mapping["straight_vertical_longitude_from_pole"]
        return pole, (parallels or [pole])[0], lon_0
    if kind == "mercator":
        return 0.0, (parallels or [0.0])[0], mapping["longitude_of_projection_origin"]
    if kind == "lambert_conformal_conic":
        cone_lat = _tangent_latitude(parallels[0], parallels[-1])
        return cone_lat, cone_lat, mapping["longitude_of_central_meridian"]
    raise MetError(f"The Dataset's projection is {kind or 'not one that CF names'}. {_REGRID}")


def _tangent_latitude(first: float, second: float) -> float:
    """Where a cone as steep as the secant one touches (Snyder 1987, equation 15-3)."""
    if math.isclose(first, second):
        return first
    a, b = math.radians(first), math.radians(second)
    widening = math.tan(math.pi / 4 + b / 2) / math.tan(math.pi / 4 + a / 2)
    return math.degrees(math.asin(math.log(math.cos(a) / math.cos(b)) / math.log(widening)))
