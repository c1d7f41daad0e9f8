"""Plots as files and as pictures in a notebook."""

import base64
import html
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib.pyplot as plt
from PIL import Image

from plumekit.base.errors import FileError, SettingError
from plumekit.base.files import PathLike, atomic_write
from plumekit.plot.style import PIXELS_PER_INCH, Plot

_FORMATS = (".png", ".svg", ".pdf", ".gif", ".html")
_PADDING_INCHES = 0.12

_PLAYER_JS = """
const show = (frame) => {
    sources.forEach((source, n) => { source.data = frames[n][frame].data })
    titles.forEach((title, n) => { title.text = texts[n][frame] })
}
if (cb_obj === slider) { show(slider.value - 1); return }
clearInterval(button.timer)
button.label = button.active ? "Pause" : "Play"
if (button.active)
    button.timer = setInterval(() => { slider.value = slider.value % slider.end + 1 }, delay)
"""


def save(plot: Plot, path: PathLike, *, dpi: int = 130, fps: float = 3) -> Path:
    """Write a plot in the format of the path's suffix, and return the path.

    .png, .svg and .pdf are drawn by Matplotlib and show an animation's first frame; .gif shows all
    of them, `fps` a second. .html is an interactive Bokeh page that needs no network or Python.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        fix = f"End the name with one of {', '.join(_FORMATS)}."
        raise FileError(path, "its suffix does not name a format for plots", fix)
    if not 0 < fps <= 50:
        raise SettingError("fps", f"{fps!r} is not a number of frames a second from 0 to 50.")
    if suffix == ".html":
        content = _page(plot, Path(path).stem, fps).encode()
    elif suffix == ".gif":
        content = _gif(plot, dpi, fps)
    else:
        content = next(_pictures(plot, suffix[1:], dpi))
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)
    return Path(path)


def to_png(plot: Plot, *, dpi: int = PIXELS_PER_INCH) -> bytes:
    """The plot as a PNG drawn by Matplotlib."""
    return next(_pictures(plot, "png", dpi))


def _keys(plot: Plot) -> list[tuple[Any, ...]]:
    """The key of each frame of an animation. A still has none."""
    if not isinstance(plot, hv.core.Dimensioned):
        raise SettingError(
            "plot", "this is not a plot. Give what a plumekit.plot function returns."
        )
    for frames in plot.traverse(lambda part: part, [hv.HoloMap]):
        if not isinstance(frames, hv.DynamicMap):
            return [key if isinstance(key, tuple) else (key,) for key in frames.data]
        if len(frames.kdims) == 1:
            return [(value,) for value in frames.kdims[0].values]
    return []


def _pictures(plot: Plot, file_format: str, dpi: int) -> Iterator[bytes]:
    """Each frame in turn, all cropped alike."""
    if not 20 <= dpi <= 1200:
        raise SettingError("dpi", f"{dpi!r} is not a resolution from 20 to 1200 dots an inch.")
    keys = _keys(plot)
    drawing = hv.renderer("matplotlib").get_plot(plot)
    figure = drawing.state
    try:
        figure.set_dpi(dpi)
        crop = None
        for key in keys or [()]:
            if key:
                drawing.update(key)
            if crop is None:
                crop = figure.get_tightbbox().padded(_PADDING_INCHES)
            stream = io.BytesIO()
            figure.savefig(stream, format=file_format, dpi=dpi, bbox_inches=crop, facecolor="white")
            yield stream.getvalue()
    finally:
        drawing.cleanup()
        plt.close(figure)


def _gif(plot: Plot, dpi: int, fps: float) -> bytes:
    frames = [Image.open(io.BytesIO(png)).convert("RGB") for png in _pictures(plot, "png", dpi)]
    # One palette for all the frames, or the colour scale would flicker.
    palette = frames[len(frames) // 2].quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    stream = io.BytesIO()
    first.save(stream, "GIF", save_all=True, append_images=rest, duration=1000 / fps, loop=0)
    return stream.getvalue()


def _page(plot: Plot, title: str, fps: float) -> str:
    from bokeh.embed import components
    from bokeh.layouts import column
    from bokeh.resources import Resources

    keys = _keys(plot)
    drawing = hv.renderer("bokeh").get_plot(plot)
    try:
        controls = [_player(drawing, keys, fps)] if len(keys) > 1 else []
        script, place = components(column(drawing.state, *controls, margin=12))
    finally:
        drawing.cleanup()
    # Bokeh's own pages also link the scripts of every extension that happens to be imported.
    library = Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw
    scripts = "".join(f"<script>{code}</script>" for code in library)
    head = f'<meta charset="utf-8"><title>{html.escape(title)}</title>{scripts}'
    return f'<!DOCTYPE html><html lang="en"><head>{head}</head><body>{place}{script}</body></html>'


def _player(drawing: Any, keys: list[tuple[Any, ...]], fps: float) -> Any:
    """Controls that hold each frame's data. HoloViews' own fetch style sheets from the network."""
    from bokeh.layouts import row
    from bokeh.models import ColumnDataSource, CustomJS
    from bokeh.models.annotations import Title
    from bokeh.models.widgets import Slider, Toggle

    sources, titles = (list(drawing.state.select({"type": t})) for t in (ColumnDataSource, Title))
    data, texts = [], []
    for key in keys:
        drawing.update(key)
        data.append([dict(source.data) for source in sources])
        texts.append([title.text for title in titles])
    drawing.update(keys[0])
    changing = [
        (source, [ColumnDataSource(frame) for frame in frames])
        for source, frames in zip(sources, zip(*data, strict=True), strict=True)
        if any(frame[name] is not frames[0].get(name) for frame in frames for name in frame)
    ]
    slider = Slider(start=1, end=len(keys), value=1, step=1, title="Frame", width=420)
    button = Toggle(label="Play", width=70, align="end")
    settings = {
        "sources": [source for source, _ in changing],
        "frames": [frames for _, frames in changing],
        "titles": titles,
        "texts": [list(text) for text in zip(*texts, strict=True)],
    }
    action = CustomJS(
        code=_PLAYER_JS, args={**settings, "slider": slider, "button": button, "delay": 1000 / fps}
    )
    slider.js_on_change("value", action)
    button.js_on_change("active", action)
    return row(button, slider)


def show_pictures_until_an_extension_loads() -> None:
    """Let a notebook show plots as PNG. `hv.extension` replaces this with its own display."""

    def display(plot: Plot) -> tuple[dict[str, str], dict[str, Any]]:
        return {"image/png": base64.b64encode(to_png(plot)).decode()}, {}

    if not any(hv.Store._display_hooks.values()):
        hv.Store.set_display_hook("png", hv.core.dimension.LabelledData, display)
