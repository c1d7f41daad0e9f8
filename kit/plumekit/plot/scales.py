"""Colour scales with fixed limits, all readable with the common kinds of colour blindness."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_hex
from matplotlib.ticker import MaxNLocator

from plumekit.base.errors import SettingError
from plumekit.plot.style import GREY, Plot, literal, styled

Limits = tuple[float, float]

_MOST_DECADES = 5
_CLEAR = (0, 0, 0, 0)

# Name: (Matplotlib's colour map, the part of it that is used).
_PALETTES = {
    "plume": ("inferno_r", 0.04, 0.9),
    "deposit": ("viridis_r", 0.0, 1.0),
    "height": ("viridis", 0.0, 0.95),
    "field": ("YlGnBu", 0.0, 0.8),
    "warmth": ("RdYlBu_r", 0.08, 0.92),
    "signed": ("RdBu_r", 0.08, 0.92),
}


@cache
def _colours(palette: str, count: int) -> tuple[str, ...]:
    name, first, last = _PALETTES[palette]
    return tuple(map(to_hex, matplotlib.colormaps[name](np.linspace(first, last, count))))


def log_limits(values: np.ndarray) -> Limits:
    """Whole decades down from the largest value: as many as the values span, up to five."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size:
        return 0.1, 1.0
    top = int(np.ceil(np.log10(float(positive.max()))))
    bottom = int(np.clip(np.floor(np.log10(float(positive.min()))), top - _MOST_DECADES, top - 1))
    return float(f"1e{bottom}"), float(f"1e{top}")


def round_levels(values: np.ndarray, count: int) -> np.ndarray:
    """About `count` round, evenly spaced numbers that enclose the finite values."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if high - low <= 1e-6 * abs(high):
        high = low + (0.1 * abs(low) or 1.0)
    return np.asarray(MaxNLocator(count, steps=[1, 2, 4, 5, 10]).tick_values(low, high))


@dataclass(frozen=True)
class ColourScale:
    """On a log scale, values under the lower limit are clear. Others take the end colours."""

    limits: Limits
    palette: str
    label: str
    log: bool = False

    def __post_init__(self) -> None:
        try:
            low, high = map(float, self.limits)
        except (TypeError, ValueError):
            low = high = np.nan
        if not (0 if self.log else -np.inf) < low < high < np.inf:
            rule = ", both above zero because the scale is logarithmic" if self.log else ""
            raise SettingError("limits", f"{self.limits!r} is not (low, high){rule}.")
        object.__setattr__(self, "limits", (low, high))

    @property
    def colours(self) -> list[str]:
        """Two steps to a decade on a log scale, and a smooth ramp otherwise."""
        count = round(2 * np.log10(self.limits[1] / self.limits[0])) if self.log else 64
        return list(_colours(self.palette, count if count > 3 else 8))

    def paint(self, element: Plot, *, bar: bool = True, hooks: tuple[Any, ...] = ()) -> Plot:
        """Colour an element by its value. `hooks` are for Bokeh."""
        bar_options: dict[str, Any] = {"width": 14, "padding": 8}
        bar_options |= {"title_text_font_style": "normal", "title_text_font_size": "9pt"}
        return styled(
            element,
            cmap=self.colours,
            clim=self.limits,
            logz=self.log,
            clipping_colors={"NaN": _CLEAR, **({"min": _CLEAR} if self.log else {})},
            show_legend=False,
            bokeh={
                "colorbar": bar,
                "colorbar_opts": bar_options,
                "hooks": [self._name_bar, *hooks],
            },
            mpl={"hooks": [self._draw_bar] if bar else []},
        )

    def _name_bar(self, plot: Any, _: Any) -> None:
        """HoloViews' own label keeps the first units when a DynamicMap changes the field."""
        if "colorbar" in plot.handles:
            plot.handles["colorbar"].title = literal(self.label, "bokeh")

    def _draw_bar(self, plot: Any, _: Any) -> None:
        """HoloViews' own bar costs a drawing of the whole figure, and stays if the axes move."""
        if plot.handles.get("scale") == self:
            return
        if "bar" in plot.handles:
            plot.handles["bar"].ax.remove()
        from mpl_toolkits.axes_grid1.inset_locator import inset_axes

        axes = plot.handles["axis"]
        anchor = {"bbox_to_anchor": (1, 0, 1, 1), "bbox_transform": axes.transAxes}
        slot = inset_axes(axes, 0.14, "100%", loc="center left", borderpad=1, **anchor)
        norm = (LogNorm if self.log else Normalize)(*self.limits)
        bar = axes.figure.colorbar(ScalarMappable(norm, ListedColormap(self.colours)), cax=slot)
        bar.set_label(literal(self.label, "matplotlib"), size=9)
        bar.outline.set(edgecolor=GREY, linewidth=0.7)
        bar.minorticks_off()
        slot.tick_params(labelsize=8.5, color=GREY)
        plot.handles.update(bar=bar, scale=self)
