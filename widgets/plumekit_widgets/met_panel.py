"""Choosing meteorology and looking at it."""

import shlex
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import ipywidgets as ipw
import numpy as np
import xarray as xr

import plumekit as pk
from plumekit import plot
from plumekit_widgets import words
from plumekit_widgets.controls import button, classed, labelled, offer, row, visible, when_changed
from plumekit_widgets.panel import Detail, Panel

_FIRST_CHOICES = ("T02M", "TEMP")


class MetPanel(Panel):
    """Open a sample or files, browse variable, level and time, and click for a sounding."""

    title = "Weather"
    shows_weather = True

    def build(self) -> Sequence[ipw.Widget]:
        table = pk.samples.table()
        names = table.index[table["kind"] == "meteorology"]
        self.sample = labelled(
            "Sample", ipw.Dropdown(options=[("choose…", ""), *zip(names, names, strict=True)])
        )
        self.files = ipw.Text(placeholder="Files, or a pattern: gdas1.*", continuous_update=False)
        self.variable = classed(labelled("Variable", ipw.Dropdown()), "wide")
        self.level = classed(labelled("Level", ipw.Dropdown()), "wide")
        self.about = ipw.HTML()
        self.point: tuple[float, float] | None = None
        when_changed(self.sample, self._open_sample)
        when_changed(self.variable, lambda _: self._choose())
        when_changed(self.level, lambda _: self._choose())
        self.open = button("Open", self._open_files)
        self.session.subscribe("met", self._show_met)
        self._show_met()
        return [
            self.variable,
            self.level,
            ipw.HTML(words.tag("heading", "In use")),
            self.about,
            ipw.HTML(words.tag("heading", "Open other meteorology")),
            classed(self.sample, "wide"),
            ipw.HTML(words.tag("help", "A real one is downloaded, once.")),
            classed(row(self.files, self.open), "files"),
            self.message("met"),
        ]

    def _open_sample(self, name: str) -> None:
        with self.session.reporting("met"):
            self.session.use_met(partial(pk.samples.open, name))
        offer(self.sample, self.sample.options, "")

    def _open_files(self) -> None:
        with self.session.reporting("met"):
            self.session.use_met(partial(pk.open_met, _names(self.files.value)))

    def _show_met(self) -> None:
        met, times = self.session.met, self.session.coverage.times
        facts = [
            ("Files", words.met_name(met)),
            ("From", f"{words.time(times[0])} UTC"),
            ("To", f"{words.time(times[-1])} UTC"),
            ("Times", len(times)),
            ("Levels", met.sizes.get("level", 0)),
        ]
        self.about.value = words.table(facts) + words.tag("help", met.attrs.get("credit", ""))
        names = plot.field_names(met)
        about = {name: met[name].attrs.get("long_name", "") for name in names if name in met}
        options = [(f"{n}: {about[n]}" if about.get(n) else n.replace("_", " "), n) for n in names]
        offer(
            self.variable, options, next((name for name in _FIRST_CHOICES if name in names), None)
        )
        self.point = None
        self._choose(refresh=False)

    def _choose(self, refresh: bool = True) -> None:
        met, name = self.session.met, self.variable.value
        levels: list[tuple[str, float | None]] = []
        if "level" in met.dims and (name not in met or "level" in met[name].dims):
            units = met["level"].attrs.get("units", "1")
            units = met["level"].attrs.get("vertical_coordinate", "") if units == "1" else units
            levels = [(f"{value:g} {units}", float(value)) for value in met["level"].values]
            levels = levels if name in met else [("near the ground", None), *levels]
        offer(self.level, levels, self.level.value)
        visible(self.level, bool(levels))
        self.stage.weather = {"variable": name, "level": self.level.value}
        if refresh:
            self.stage.refresh()

    def __repr__(self) -> str:
        return f"MetPanel on {words.met_name(self.session.met)}"

    @property
    def hint(self) -> str:
        return "Click the map for a sounding, which appears below."

    def clicked(self, lat: float, lon: float) -> None:
        if not self.session.coverage.contains(lat, lon):
            cause = f"{words.place(lat, lon)} is off the meteorology's grid."
            raise pk.SettingError("lat", f"{cause} Click inside its dashed edge.")
        self.point = (lat, lon)
        self.stage.refresh()

    def ringed(self) -> Iterable[tuple[float, float]]:
        return [self.point] if self.point else []

    def details(self) -> list[Detail]:
        time = self.stage.time
        return [sounding(self.session.met, *self.point, time)] if self.point and time else []


def sounding(met: xr.Dataset, lat: float, lon: float, time: np.datetime64) -> Detail:
    """The skew-T at the meteorology's nearest time, which its title gives."""
    times = met["time"].values
    nearest = times[np.abs(times - time).argmin()]
    draw = partial(plot.skew_t, met, lat=lat, lon=lon, time=nearest)
    return Detail((id(met), lat, lon, nearest), draw, None)


def _names(text: str) -> list[str]:
    """One name as it is typed, or several between spaces, in quotes if they hold any."""
    text = text.strip()
    if not text:
        raise pk.SettingError("met", "type the name of a file, or a pattern such as gdas1.*.")
    try:
        return (
            [text]
            if Path(text).exists()
            else [n.strip("\"'") for n in shlex.split(text, posix=False)]
        )
    except (OSError, ValueError):
        return [text]
