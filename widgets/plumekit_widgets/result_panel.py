"""Reading a result: its layers, a place through time, its budget, and an earlier run beside it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import ipywidgets as ipw
import numpy as np
import xarray as xr

import plumekit as pk
from plumekit import plot
from plumekit_widgets import words
from plumekit_widgets.controls import classed, labelled, offer, quietly, visible, when_changed
from plumekit_widgets.labels import label_of
from plumekit_widgets.met_panel import sounding
from plumekit_widgets.panel import Detail, Panel
from plumekit_widgets.scenes import Time

_DEPOSITION = "deposition"


class ResultPanel(Panel):
    """Choose a layer, click for a time series or a sounding, read the budget, and pin a run."""

    title = "Result"

    def build(self) -> Sequence[ipw.Widget]:
        self.layer = classed(labelled("Layer", ipw.Dropdown()), "wide")
        self.species = classed(labelled("Species", ipw.Dropdown()), "wide")
        self.pin = ipw.ToggleButton(tooltip="Keep this result beside the next ones")
        self.figures, self.differences = ipw.HTML(), ipw.HTML()
        self.point: tuple[float, float] | None = None
        self._offered: Any = ()
        when_changed(self.layer, lambda _: self._choose())
        when_changed(self.species, lambda _: self._choose())
        when_changed(self.pin, self.session.pin)
        self.stage.subscribe(self._show)
        self._show()
        return [self.layer, self.species, self.figures, classed(self.pin, "pin"), self.differences]

    def _choose(self) -> None:
        layer = self.layer.value
        where = {"variable": _DEPOSITION} if layer == _DEPOSITION else {"layer": layer}
        self.stage.field = {**where, "species": self.species.value}
        self.stage.refresh()

    def _show(self) -> None:
        session, result = self.session, self.result
        plume = result if result is not None and "concentration" in result else None
        with quietly(self.pin):
            self.pin.value, self.pin.disabled = session.pinned is not None, result is None
        self.pin.description = "Unpin" if session.pinned else "Pin this run to compare"
        if self._offered != (session.outcome, session.pinned):
            self._offered = (session.outcome, session.pinned)
            self._offer(plume)
            self.differences.value = self._differences()
        if result is None:
            self.figures.value = words.tag("help", "There is no result yet. Press Run.")
        elif plume is None:
            self.figures.value = _endpoints(result)
        else:
            self.figures.value = _budget(plume, self.species.value, self.stage.time)

    def _offer(self, plume: xr.Dataset | None) -> None:
        visible(self.layer, plume is not None)
        visible(self.species, plume is not None and plume.sizes["species"] > 1)
        if plume is not None:
            bounds = plume["layer_bounds"].values.tolist()
            layers = [(f"{low:g} to {top:g} m", top) for low, top in bounds]
            field = self.stage.field
            chosen = field.get("variable") or field.get("layer")
            offer(self.layer, [*layers, ("on the ground (deposition)", _DEPOSITION)], chosen)
            offer(
                self.species, [str(name) for name in plume["species"].values], field.get("species")
            )

    def _differences(self) -> str:
        pinned, latest = self.session.pinned, self.session.outcome
        if pinned is None or latest is None:
            return ""
        before, after = _settings(pinned.scenario), _settings(latest.scenario)
        rows = [
            (name, before.get(name, "none"), after.get(name, "none"))
            for name in {**before, **after}
            if before.get(name) != after.get(name)
        ]
        if not rows:
            return words.tag("help", "Change a setting, and the new run appears on the right.")
        return words.table(rows, ("What differs", "pinned", "latest"))

    @property
    def hint(self) -> str:
        if self.result is None:
            return ""
        if "concentration" in self.result:
            return "Click the map for that place through time, which appears below."
        return "Click a trajectory for the sounding there and then, which appears below."

    def clicked(self, lat: float, lon: float) -> None:
        self.point = (lat, lon)
        self.stage.refresh()

    def ringed(self) -> Iterable[tuple[float, float]]:
        if self.point is None or self.result is None:
            return []
        return [
            self.point if "concentration" in self.result else _nearest(self.result, *self.point)[:2]
        ]

    def details(self) -> list[Detail]:
        outcome = self.session.outcome
        if outcome is None or self.point is None or self.session.preview:
            return super().details()
        lat, lon = self.point
        if outcome.scenario.kind == "trajectories":
            met = outcome.scenario.open_met()
            return [*super().details(), sounding(met, *_nearest(outcome.data, lat, lon))]
        choice = getattr(self.stage.scenes[-1], "usable", {})
        draw = partial(plot.plume_series, outcome.data, lat=lat, lon=lon, **choice)
        return [Detail((outcome, self.point, choice), draw)]


def _nearest(tracks: xr.Dataset, lat: float, lon: float) -> tuple[float, float, np.datetime64]:
    """The recorded point of a trajectory that is closest to a place, and its time."""
    lats, lons = (tracks[name].transpose("trajectory", "time").values for name in ("lat", "lon"))
    there, here, apart = np.radians(lats), np.radians(lat), np.radians(lons - lon)
    closeness = np.sin(there) * np.sin(here) + np.cos(there) * np.cos(here) * np.cos(apart)
    at = np.unravel_index(np.nanargmax(closeness), closeness.shape)
    return float(lats[at]), float(lons[at]), tracks["time"].values[at[1]]


def _budget(plume: xr.Dataset, species: str, time: Time) -> str:
    """The budget at the time shown, or else at the end."""
    times = plume["time"].values
    index = int(np.argmax(times == time)) if time is not None and time in times else len(times) - 1
    terms = plume.sel(species=[species]).isel(time=[index]).plume.budget().iloc[0]
    emitted, unit = terms["mass_emitted"], plume["mass_emitted"].attrs["units"]
    rows = [
        (
            name.removeprefix("mass_").replace("_", " ").replace("residual", "unaccounted for"),
            f"{amount:.4g}",
            f"{abs(100 * amount / emitted):.1f}" if emitted else "",
        )
        for name, amount in terms.items()
    ]
    heading = (f"at {words.time(times[index])} UTC", unit, "%")
    return words.tag("heading", "Mass budget") + words.table(rows, heading)


def _endpoints(tracks: xr.Dataset) -> str:
    ends = tracks.tracks.endpoints()
    rows = [
        (
            end.Index,
            words.place(end.end_lat, end.end_lon),
            f"{end.end_height:.0f}",
            f"{end.path_length:.0f}",
        )
        for end in ends.itertuples()
    ]
    heading = ("", "ends at", "m up", "km long")
    return words.tag("subject", "Trajectories") + words.table(rows, heading)


def _settings(scenario: pk.Scenario) -> dict[str, Any]:
    """Every setting by its label."""
    run = {name: item.default for name, item in scenario.settings(scenario.kind).items()}
    run |= {**scenario.options, "duration": scenario.duration}
    several = len(scenario.releases) > 1
    parts = [
        *(
            ("release", asdict(r), f" {n}" * (several and n > 1))
            for n, r in enumerate(scenario.releases, 1)
        ),
        ("run", run, ""),
        ("grid", asdict(scenario.grid or pk.Grid()), ""),
        ("physics", asdict(scenario.physics), ""),
    ]
    found = {"Kind": scenario.kind, "Meteorology": words.met_name(scenario.open_met())}
    for section, values, suffix in parts:
        for name, value in values.items():
            shown = f"{value:.10g}" if isinstance(value, float) else value
            found[label_of(f"{section}.{name}").text + suffix] = (
                "automatic" if value is None else shown
            )
    return found
