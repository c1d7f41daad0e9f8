"""The static part of a map: land and sea or tiles, coasts, borders, the graticule and the axes."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np
import pyproj
from bokeh.models import CustomJSTickFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from plumekit.base.errors import require_choice
from plumekit.base.grids import wrap_longitude
from plumekit.plot import outlines, wording
from plumekit.plot.style import GREY, Hook, Plot, framed, joined, line, styled, texts

if TYPE_CHECKING:
    from plumekit.plot.view import MapView

SEA, LAND = "#e4edf4", "#fbfaf7"

# Kind of line: (colour, width in pixels).
_LINES = {"states": ("#a5acb4", 0.6), "countries": ("#6b747e", 0.8), "gshhs": ("#56626e", 0.8)}
_SPARE = 0.4  # of the window's size on each side, so that there is something to pan to
_DEGREE_STEPS = [1, 2, 3, 5, 6, 10]
_DEGREES_JS = """
const turned = wraps ? tick - 360 * Math.floor((tick + 180) / 360) : tick
const size = Number(Math.abs(turned).toFixed(4))
return size + "°" + (size == 0 || size == 180 ? "" : sides[turned > 0 ? 1 : 0])
"""


@lru_cache(maxsize=32)
def projection(crs: str) -> pyproj.Proj:
    """From degrees to metres. Web Mercator runs on past 180 degrees, as its tiles do."""
    if crs == "EPSG:3857":
        return pyproj.Proj("+proj=webmerc +datum=WGS84 +over")
    return pyproj.Proj(crs)


def tile_layer(tiles: str) -> Plot:
    """Map tiles from a name in GeoViews' catalogue, or from a URL template."""
    if "://" not in tiles:
        import geoviews

        catalogue = geoviews.tile_sources.tile_sources
        tiles = catalogue[require_choice("tiles", tiles, sorted(catalogue))].data
    return hv.Tiles(tiles)


def degree_ticks(**axes: str) -> tuple[Hook, Hook]:
    """Bokeh and Matplotlib hooks that write 40°N and 90°W. Call as degree_ticks(x="lon")."""

    def for_bokeh(plot: Any, _: Any) -> None:
        for name, kind in axes.items():
            axis = getattr(plot.state, f"{name}axis")[0]
            if not isinstance(axis.formatter, CustomJSTickFormatter):
                settings = {"wraps": kind == "lon", "sides": "WE" if kind == "lon" else "SN"}
                axis.formatter = CustomJSTickFormatter(code=_DEGREES_JS, args=settings)

    def for_matplotlib(plot: Any, _: Any) -> None:
        for name, kind in axes.items():
            axis = getattr(plot.handles["axis"], f"{name}axis")
            write = wording.longitude if kind == "lon" else wording.latitude
            axis.set_major_locator(MaxNLocator(7, steps=_DEGREE_STEPS))
            axis.set_major_formatter(FuncFormatter(write))

    return for_bokeh, for_matplotlib


def compose(
    view: "MapView",
    fields: Sequence[Plot],
    marks: Sequence[Plot],
    on_click: Callable[[float, float], object] | None,
) -> Plot:
    """See `MapView.compose`."""
    left, bottom, right, top = view.extent
    land, lakes, borders = _geography(view)
    under = [_filled(view, land, LAND), _filled(view, lakes, SEA)]
    if on_click:
        taps = hv.streams.Tap(source=under[0])
        taps.add_subscriber(lambda x, y: on_click(*map(float, view.to_latlon(x, y))))
    over = [line(borders[kind], view.dims, *_LINES[kind]) for kind in _LINES]
    options: dict[str, Any] = {"xaxis": None, "yaxis": None, "bokeh": {"hooks": []}}
    if view.crs is None:
        for_bokeh, for_matplotlib = degree_ticks(x="lon", y="lat")
        options = {"bokeh": {"hooks": [for_bokeh]}, "mpl": {"hooks": [for_matplotlib]}}
    else:
        over += _graticule(view)
    if view.tiles:
        options["bokeh"]["hooks"].append(_tile_hook(view.tiles))
    layers = [*under, *fields, *over, *marks]
    options |= {"xlim": (left, right), "ylim": (bottom, top), "xlabel": "", "ylabel": ""}
    return framed(layers, view.size, bgcolor=SEA, **options)


def _tile_hook(tiles: str) -> Hook:
    """In Bokeh, tiles take the place of the plain land. Where none arrives, the coasts remain."""

    def add(plot: Any, _: Any) -> None:
        figure = plot.state
        if not any(hasattr(renderer, "tile_source") for renderer in figure.renderers):
            figure.renderers.insert(0, hv.render(tile_layer(tiles), backend="bokeh").renderers[0])

    return add


def _filled(view: "MapView", rings: np.ndarray, colour: str) -> Plot:
    x_name, y_name = view.dims
    shapes = [{x_name: rings[:-1, 0], y_name: rings[:-1, 1]}] if len(rings) > 1 else []
    return styled(
        hv.Polygons(shapes, view.dims),
        show_legend=False,
        bokeh={"fill_color": colour, "line_color": None, "visible": not view.tiles},
        # Both, because the default of either can win, depending on the backend in use.
        mpl={"color": colour, "facecolor": colour, "edgecolor": colour, "linewidth": 0.3},
    )


def _reach(view: "MapView", spare: float) -> outlines.Box:
    """The box of longitude and latitude that holds the window and a spare share round it."""
    left, bottom, right, top = view.extent
    shares = np.linspace(-spare, 1 + spare, 41)
    x, y = np.meshgrid(left + shares * (right - left), bottom + shares * (top - bottom))
    if view.crs is None:
        return x.min(), max(y.min(), -90), x.max(), min(y.max(), 90)
    lon, lat = projection(view.crs)(x, y, inverse=True)
    known = np.isfinite(lat)
    if view.crs != "EPSG:3857":
        lon = wrap_longitude(np.where(known, lon, 0), lon[20, 20])
    west, south, east, north = (
        lon[known].min(),
        lat[known].min(),
        lon[known].max(),
        lat[known].max(),
    )
    if east - west > 300 and view.crs != "EPSG:3857":  # a pole is inside, or the world is
        middle = pyproj.CRS(view.crs).to_cf()
        meridian = next((v for k, v in middle.items() if "longitude" in k and "prime" not in k), 0)
        west, east = meridian - 179.999, meridian + 179.999
        pole = np.copysign(90.0, lat[20, 20])
        if np.isfinite(view.project(pole, 0.0)).all() and "merc" not in middle["grid_mapping_name"]:
            south, north = min(south, pole), max(north, pole)
    return west, south, east, north


def _on_map(view: "MapView", pieces: list[np.ndarray]) -> np.ndarray:
    points = joined(pieces)
    if view.crs is not None:
        points = np.column_stack(projection(view.crs)(*points.T))
    return np.where(np.isfinite(points), points, np.nan).astype(np.float32)


@lru_cache(maxsize=8)
def _geography(view: "MapView") -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    box = _reach(view, _SPARE)
    land, lakes = outlines.surfaces(box)
    shown = [kind for kind in _LINES if kind != "states" or box[3] - box[1] < 110]
    borders = {k: _on_map(view, outlines.lines(k, box) if k in shown else []) for k in _LINES}
    return _on_map(view, land), _on_map(view, lakes), borders


def _graticule(view: "MapView") -> list[Plot]:
    """Meridians and parallels of a projected map, each named where it comes nearest an edge."""
    west, south, east, north = _reach(view, 0.0)
    locator = MaxNLocator(6, steps=_DEGREE_STEPS)
    along = np.linspace(0, 1, 400)
    meridians = [
        np.c_[lon + 0 * along, south + along * (min(north, 88) - south)]
        for lon in locator.tick_values(west, east)
        if west <= lon < east
    ]
    parallels = [
        np.c_[west + along * (east - west), lat + 0 * along]
        for lat in locator.tick_values(south, north)
        if south < lat < north
    ]
    names = [wording.longitude(points[0, 0]) for points in meridians]
    names += [wording.latitude(points[0, 1]) for points in parallels]
    labels: list[tuple[float, float, str]] = []
    inset, room = np.array([20, 9]), np.multiply(view.pixel, (38, 12))
    for number, (name, points) in enumerate(zip(names, meridians + parallels, strict=True)):
        xy = _on_map(view, [points])[:-1]
        pixels = (xy - view.extent[:2]) / view.pixel
        inside = np.flatnonzero(((pixels > inset) & (pixels < view.size - inset)).all(axis=1))
        if inside.size:
            is_meridian = number < len(meridians)
            rank = -np.abs(points[inside, 1]) if is_meridian else -pixels[inside, 0]
            spot = xy[inside[rank.argmax()]]
            if not any((np.abs(spot - label[:2]) < room).all() for label in labels):
                labels.append((spot[0], spot[1], name))
    net = line(_on_map(view, meridians + parallels), view.dims, GREY, 0.6, alpha=0.35)
    x, y, words = zip(*labels, strict=True) if labels else ((), (), ())
    return [net, texts(list(x), list(y), words, view.dims, "#4a545e")]
