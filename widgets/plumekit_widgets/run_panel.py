"""The kind, direction and length of a run, and its physics."""

from collections.abc import Sequence

import ipywidgets as ipw

import plumekit as pk
from plumekit_widgets import fitting, words
from plumekit_widgets.controls import classed, folded, offer, visible, when_changed
from plumekit_widgets.labels import label_of
from plumekit_widgets.panel import Panel

_KINDS = [("Plume", "plume"), ("Trajectories", "trajectories")]
_DIRECTIONS = [("Forward", False), ("Backward", True)]


class RunPanel(Panel):
    """Plume or trajectories, forward or backward, and every option of the run and its physics."""

    title = "Run"

    def build(self) -> Sequence[ipw.Widget]:
        self.kind = classed(ipw.ToggleButtons(options=_KINDS), "switch")
        self.backward = classed(ipw.ToggleButtons(options=_DIRECTIONS), "switch")
        when_changed(self.kind, self.session.set_kind)
        when_changed(self.backward, self.session.set_backward)
        # The length of a run is written as that of a release is, but has no default.
        length = pk.Scenario.settings("release")["duration"]._replace(required=True)
        settings = {"duration": length}
        for _, kind in _KINDS:
            settings |= pk.Scenario.settings(kind)
        options = [self.control("run", *item) for item in settings.items()]
        main = [control for control in options if label_of(control.key).main]
        physics = [
            self.control("physics", *item) for item in pk.Scenario.settings("physics").items()
        ]
        return [
            self.kind,
            self.backward,
            *main,
            folded("Physics", *physics),
            folded("More about the run", *(item for item in options if item not in main)),
        ]

    def refresh(self) -> None:
        scenario, coverage = self.session.scenario, self.session.coverage
        offer(self.kind, _KINDS, scenario.kind)
        offer(self.backward, _DIRECTIONS, fitting.is_backward(scenario))
        stops = fitting.length_stops(fitting.room(scenario, coverage), coverage)
        self.controls["run.duration"].set_stops(stops)
        run = {name: item.default for name, item in scenario.settings(scenario.kind).items()}
        run |= {**scenario.options, "duration": words.length(fitting.length_of(scenario))}
        for key, control in self.controls.items():
            section, _, name = key.partition(".")
            visible(control, section == "physics" or name in run)
            if section == "physics":
                control.show(getattr(scenario.physics, name))
            elif name in run:
                control.show(run[name])
