"""One set of options for Bokeh and Matplotlib, and the marks that every plot is made of."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

Plot = Any  # a HoloViews element, overlay, layout or DynamicMap; HoloViews has no type hints
Options = dict[str, Any]
Hook = Callable[[Any, Any], None]

INK, GREY, FAINT, GROUND = "#20262e", "#707a85", "#dde1e6", "#9c8b74"
# Okabe and Ito's palette for colour-blind readers, without its yellow, which fades on white.
CATEGORIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

PIXELS_PER_INCH = 100
_POINTS = 72 / PIXELS_PER_INCH  # Matplotlib's points in one of Bokeh's pixels
_AXES_SHARE = 0.7  # of the width and height of a Matplotlib figure
_AXIS_PIXELS = 64
_TEXT_OPTIONS = ("title", "xlabel", "ylabel")
_MARKERS = {"circle": "o", "star": "*", "square": "s"}


def literal(text: str, backend: str) -> str:
    """`text` escaped so that the backend does not read it as a formula."""
    if backend == "matplotlib":
        return text.replace("$", r"\$")
    for opener in ("$$", r"\[", r"\("):
        while opener in text:
            text = text.replace(opener, "\N{ZERO WIDTH SPACE}".join(opener))
    return text


def styled(
    plot: Plot, *, bokeh: Options | None = None, mpl: Options | None = None, **both: Any
) -> Plot:
    """Set options for both backends. Titles and axis labels are shown as they are written."""
    for backend, own in (("bokeh", bokeh), ("matplotlib", mpl)):
        options = {**both, **(own or {})}
        options |= {key: literal(options[key], backend) for key in _TEXT_OPTIONS if key in options}
        if "title" in options:  # HoloViews fills in a title with str.format
            options["title"] = options["title"].replace("{", "{{").replace("}", "}}")
        if options:
            plot = plot.opts(backend=backend, **options)
    return plot


def framed(
    layers: Sequence[Plot],
    size: tuple[int, int],
    *,
    bokeh: Options | None = None,
    mpl: Options | None = None,
    **both: Any,
) -> Plot:
    """Overlay `layers` in axes of `size` pixels. The first layer must be static.

    That layer carries the options, so that they survive when a user overlays something more.
    """
    width, height = size
    bokeh, mpl = dict(bokeh or {}), dict(mpl or {})
    bokeh |= {
        "frame_width": width,
        "frame_height": height,
        "fontsize": {"title": "10pt", "labels": "9pt", "ticks": "8.5pt", "legend": "8.5pt"},
        "active_tools": ["pan"],
        "hooks": [_finish_bokeh, *bokeh.get("hooks", [])],
    }
    mpl |= {
        "aspect": width / height,
        "fontsize": {"title": 10, "labels": 9, "ticks": 8.5, "legend": 8},
        "show_frame": True,
        "hooks": [partial(_finish_matplotlib, size), *mpl.get("hooks", [])],
    }
    first = styled(layers[0], bokeh=bokeh, mpl=mpl, **both)
    if any(isinstance(layer, hv.DynamicMap) for layer in layers):
        return hv.Overlay([first, *layers[1:]]).collate()
    # Hooks run again on the whole, because legends and grids are made after the layers.
    whole = hv.Overlay([first, *layers[1:]])
    return styled(whole, bokeh={"hooks": bokeh["hooks"]}, mpl={"hooks": mpl["hooks"]})


def _finish_bokeh(plot: Any, _: Any) -> None:
    figure = plot.state
    # Without a graphics card, WebGL takes seconds a frame.
    figure.update(output_backend="canvas", sizing_mode=None, outline_line_color=GREY)
    figure.toolbar.logo = None
    figure.min_border_right = 22  # room for the last tick's label
    if plot.yaxis != "bare" and figure.min_border_left is None:
        figure.min_border_left = _AXIS_PIXELS  # so that stacked panels line up
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
        axis.update(axis_line_color=GREY, major_tick_line_color=GREY, major_tick_in=0)
    for legend in figure.legend:
        legend.update(location="top_left", background_fill_alpha=0.8)
        legend.update(spacing=0, padding=6, label_height=15, glyph_height=15)
    if figure.title is not None:
        figure.title.update(text_font_style="normal", text_color=INK, text_line_height=1.2)


def _finish_matplotlib(size: tuple[int, int], plot: Any, _: Any) -> None:
    axes = plot.handles["axis"]
    if axes.get_gridspec().get_geometry() == (1, 1):
        _fill_figure(axes, size)
    axes.title.set(x=0, horizontalalignment="left", color=INK, linespacing=1.4)
    axes.tick_params(color=GREY, labelcolor=INK, grid_color=FAINT)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_zorder(-1)  # the grid goes under the first layer
    for spine in axes.spines.values():
        spine.set(color=GREY, linewidth=0.7)
    if legend := axes.get_legend():
        legend.set_title("")
        legend.set_zorder(100)


def _fill_figure(axes: Any, size: tuple[int, int]) -> None:
    """Size the figure so that these axes, in its middle, measure `size` pixels."""
    axes.figure.set_size_inches(*(pixels / PIXELS_PER_INCH / _AXES_SHARE for pixels in size))
    axes.set_position([(1 - _AXES_SHARE) / 2] * 2 + [_AXES_SHARE] * 2)


def arranged(panels: Sequence[Plot], columns: int) -> Plot:
    """A layout of framed panels. In Matplotlib, `beside` puts each later one in its place."""
    layout = hv.Layout(panels).cols(columns)
    bokeh = {"toolbar": "right", "shared_datasource": True}
    return styled(layout, bokeh=bokeh, mpl={"sublabel_format": "", "fig_inches": (8, 8)}, title="")


def beside(first_size: tuple[int, int], corner: tuple[int, int], size: tuple[int, int]) -> Hook:
    """A Matplotlib hook that places a panel, in pixels from the first panel's lower left corner."""

    def place(plot: Any, _: Any) -> None:
        axes = plot.handles["axis"]
        first = axes.figure.axes[0]

        def locate(*_: Any) -> Bbox:
            box = first.get_position()
            pixel = box.size / first_size
            return Bbox.from_bounds(*(box.p0 + pixel * corner), *(pixel * size))

        _fill_figure(first, first_size)
        axes.set_aspect("auto")
        axes.set_axes_locator(locate)

    return place


def hoverable(points: Plot, rows: Sequence[tuple[str, str]], **formatters: str) -> Plot:
    """Points with a Bokeh tooltip of (label, "@dimension") rows. Labels are shown as text."""
    kinds = {f"@{name}": kind for name, kind in formatters.items()}
    return styled(points, bokeh={"hover_tooltips": list(rows), "hover_formatters": kinds})


def joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """(points, 2) lines as one, with a row of NaN between them. One line draws much faster."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([part for piece in pieces for part in (piece, gap)] or [gap])


def line(
    points: np.ndarray | tuple[ArrayLike, ArrayLike],
    dims: Sequence[str],
    colour: str,
    width: float,
    *,
    dashed: bool = False,
    alpha: float = 1.0,
    label: str = "",
) -> Plot:
    """A line through (x, y) or rows of points, `width` pixels wide and broken at NaN."""
    return styled(
        hv.Curve(points, *dims, label=label),
        color=colour,
        alpha=alpha,
        show_legend=bool(label),
        bokeh={"line_width": width, "line_dash": "dashed" if dashed else "solid"},
        mpl={"linewidth": width * _POINTS, **({"linestyle": "--"} if dashed else {})},
    )


def area(x: ArrayLike, y: ArrayLike, dims: Sequence[str], colour: str, alpha: float = 1.0) -> Plot:
    """The space between a curve and zero, filled."""
    return styled(
        hv.Area((x, y), *dims),
        alpha=alpha,
        bokeh={"fill_color": colour, "line_color": None},
        mpl={"color": colour, "facecolor": colour, "linewidth": 0},
    )


def dots(
    points: Plot, colour: str, size: float, *, marker: str = "circle", edge: str = "white"
) -> Plot:
    """Style a Points or Scatter element as markers `size` pixels across."""
    return styled(
        points,
        color=colour,
        show_legend=False,
        bokeh={"size": size, "marker": marker, "line_color": edge},
        mpl={
            "s": (size * _POINTS * (1.15 if marker == "star" else 1)) ** 2,
            "marker": _MARKERS[marker],
            "edgecolors": edge,
            "linewidth": 0.7,
        },
    )


def texts(
    x: ArrayLike,
    y: ArrayLike,
    words: Sequence[str],
    dims: Sequence[str],
    colour: str = GREY,
    align: str = "center",
) -> Plot:
    """Small labels of our own making, such as numbers."""
    return styled(
        hv.Labels((x, y, list(words)), list(dims), "text"),
        show_legend=False,
        bokeh={"text_color": colour, "text_font_size": "10px", "text_align": align},
        mpl={"color": colour, "size": 7, "horizontalalignment": align},
    )
