"""Placing releases and the output grid."""

from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as ipw

import plumekit as pk
from plumekit_widgets import fitting, labels
from plumekit_widgets.controls import button, folded, offer, quietly, row, visible, when_changed
from plumekit_widgets.live_map import Range
from plumekit_widgets.panel import Panel

# A height that is in the air nearly everywhere, for when the reference changes under it.
_SAFE_HEIGHTS = {"ground": 10.0, "sea_level": 3000.0, "pressure": 700.0}


class ReleasePanel(Panel):
    """Click to place a release, set its height, time and rate, and drag a box for the grid."""

    title = "Release"

    def build(self) -> Sequence[ipw.Widget]:
        session = self.session
        self.which = ipw.Dropdown(tooltip="The release that these controls edit")
        self.add = button("Add", session.add_release, "Add a copy of this release")
        self.remove = button("Remove", session.remove_release, "Remove this release")
        self.draw_box = ipw.ToggleButton(
            description="Drag a box", tooltip="Draw the grid on the map"
        )
        self.clear_box = button(
            "Fit the plume", self._clear_box, "Let the run choose the grid's area"
        )
        when_changed(self.which, session.select)
        when_changed(self.draw_box, self._set_drawing)
        self.stage.subscribe(self._show_drawing)
        fields = [
            self.control("release", *item) for item in pk.Scenario.settings("release").items()
        ]
        main = [control for control in fields if labels.label_of(control.key).main]
        grid = [self.control("grid", *item) for item in pk.Scenario.settings("grid").items()]
        self._grid = folded("Output grid", row(self.draw_box, self.clear_box), *grid)
        return [
            row(self.which, self.add, self.remove),
            *main,
            folded("More about the release", *(item for item in fields if item not in main)),
            self._grid,
        ]

    def refresh(self) -> None:
        session, controls = self.session, self.controls
        scenario, coverage, release = session.scenario, session.coverage, session.release
        count, plume = len(scenario.releases), scenario.kind == "plume"
        names = [(f"Release {n + 1} of {count}", n) for n in range(count)]
        offer(self.which, names, session.selected)
        self.remove.disabled = count == 1
        reference = release.height_reference
        height = controls["release.height"]
        height.entry.description = f"Height ({labels.HEIGHT_UNITS[reference]})"
        height.set_stops(labels.PRESSURES if reference == "pressure" else labels.HEIGHTS)
        controls["release.start"].set_stops(fitting.start_stops(scenario, coverage))
        longest = fitting.length_of(scenario)
        controls["release.duration"].set_stops(fitting.length_stops(longest, coverage))
        for key, control in controls.items():
            section, _, name = key.partition(".")
            control.show(
                getattr(release if section == "release" else scenario.grid or pk.Grid(), name)
            )
            visible(control, plume or (section == "release" and name in labels.TRAJECTORY_FIELDS))
        visible(self._grid, plume)
        self.clear_box.disabled = not (scenario.grid and (scenario.grid.lat or scenario.grid.lon))

    def apply(self, section: str, name: str, value: Any) -> None:
        if name == "height_reference" and value in _SAFE_HEIGHTS:
            self.session.edit(section, height_reference=value, height=_SAFE_HEIGHTS[value])
        else:
            super().apply(section, name, value)

    @property
    def hint(self) -> str:
        if self.stage.drawing_box:
            return "Drag a box on the map to set the output grid."
        return "Click the map to move the release. Drag to pan."

    def clicked(self, lat: float, lon: float) -> None:
        with self.session.reporting("release.lon"):
            self.session.edit("release", lat=lat, lon=lon)

    def ringed(self) -> Iterable[tuple[float, float]]:
        release = self.session.release
        return [(release.lat, release.lon)] if len(self.scenario.releases) > 1 else []

    def _set_drawing(self, drawing: bool) -> None:
        self.stage.drawing_box = drawing
        self.stage.refresh()

    def _show_drawing(self) -> None:
        with quietly(self.draw_box):
            self.draw_box.value = self.stage.drawing_box

    def boxed(self, lat: Range, lon: Range) -> None:
        self.stage.drawing_box = False
        with self.session.reporting("grid.lon"):
            self.session.edit("grid", lat=lat, lon=lon)

    def _clear_box(self) -> None:
        self.session.edit("grid", lat=None, lon=None)
