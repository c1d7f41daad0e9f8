"""Time in plots: choosing one, letting a slider choose, and ticks along an axis."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.models import DatetimeTickFormatter
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from plumekit.base.errors import SettingError
from plumekit.base.times import TimeLike, format_time, parse_time
from plumekit.plot.style import Hook, Plot


def with_dims(data: xr.Dataset, *dims: str) -> xr.Dataset:
    """Undo selections such as `.isel(time=0)`, on the variables that need the dimension."""
    for dim in dims:
        if dim in data.coords and dim not in data.dims:
            data = data.expand_dims(dim)
    return data


def time_index(times: np.ndarray, time: TimeLike | None, default: int = 0) -> int:
    """The place of `time` among `times`, which must hold it."""
    if time is None:
        return default % len(times)
    wanted = parse_time(time)
    nearest = int(np.abs(times - wanted).argmin())
    if times[nearest] != wanted:
        raise SettingError(
            "time",
            f"there is nothing at {format_time(wanted)}. The data run from "
            f"{format_time(times[0])} to {format_time(times[-1])} UTC, and their nearest time is "
            f"{format_time(times[nearest])}.",
        )
    return nearest


def still_or_moving(
    draw: Callable[[TimeLike | None], Plot], times: np.ndarray, time: TimeLike | None, animate: bool
) -> Plot:
    """`draw(time)`, or with `animate` a DynamicMap that draws any of `times` when asked."""
    if not animate:
        return draw(time)
    if time is not None:
        raise SettingError("time", "an animation shows every time. Leave out time or animate.")
    draw(times[0])  # so that a bad setting is reported now, not when the plot is shown
    values = list(np.sort(times).astype("datetime64[s]").astype(object))
    slider = hv.Dimension("time", label="time (UTC)", values=values)
    return hv.DynamicMap(lambda time: draw(time), kdims=[slider], cache_size=4)


def time_ticks() -> tuple[Hook, Hook]:
    """Bokeh and Matplotlib hooks that write the x axis as hours, with the date at midnight."""

    def for_bokeh(plot: Any, _: Any) -> None:
        clock: dict[str, Any] = dict.fromkeys(("minutes", "hourmin", "hours"), "%H:%M")
        plot.state.xaxis[0].formatter = DatetimeTickFormatter(
            **clock, days="%d %b", context="%Y-%m-%d", context_which="start"
        )

    def for_matplotlib(plot: Any, _: Any) -> None:
        axis, locator = plot.handles["axis"].xaxis, AutoDateLocator(tz="UTC", maxticks=10)
        axis.set_major_locator(locator)
        axis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
        axis.get_offset_text().set_size(8)

    return for_bokeh, for_matplotlib
