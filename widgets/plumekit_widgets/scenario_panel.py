"""Taking a run out of the panels: as a script, or as a scenario file."""

import os
from collections.abc import Sequence

import ipywidgets as ipw

import plumekit as pk
from plumekit_widgets import words
from plumekit_widgets.controls import button, classed, row, when_changed
from plumekit_widgets.panel import Panel


class ScenarioPanel(Panel):
    """Copy the run as Python, and save or load its settings."""

    title = "Save"

    def build(self) -> Sequence[ipw.Widget]:
        self.path = classed(ipw.Text("scenario.toml", tooltip="The scenario file"), "path")
        self.save, self.load = button("Save", self._save), button("Load", self._load)
        # The page's script copies the text, since only a browser can reach the clipboard.
        self.copy = classed(ipw.Button(description="Copy as Python"), "copy")
        self.note, self.script = ipw.HTML(), ipw.HTML()
        self._scripted: tuple[pk.Scenario, bool] | None = None
        self._may_replace = False
        when_changed(self.path, lambda _: self._say(""))
        self.stage.subscribe(self._show_script)
        return [
            ipw.HTML(words.tag("subject", "Scenario file")),
            row(self.path, self.save, self.load),
            ipw.VBox([self.note, self.message("file")]),
            ipw.HTML(words.tag("heading", "Script")),
            self.copy,
            self.script,
        ]

    def refresh(self) -> None:
        self._say("")

    def _say(self, text: str, style: str = "help", *, may_replace: bool = False) -> None:
        usual = "The settings, which also run from a terminal: plumekit run FILE"
        self.note.value = words.tag(style, text or usual)
        self._may_replace = may_replace
        self.save.description = "Replace" if may_replace else "Save"

    def _name(self) -> str:
        name = self.path.value.strip()
        if not name:
            raise pk.SettingError("path", "type the name of a file, such as scenario.toml.")
        return os.path.expanduser(name)  # noqa: PTH111 (Path's raises on an unknown user)

    def _save(self) -> None:
        confirmed = self._may_replace
        self._say("")
        with self.session.reporting("file"):
            name = self._name()
            if os.path.lexists(name) and not confirmed:
                self._say(f"{name} exists already. Replace it?", "warning", may_replace=True)
                return
            self.scenario.save(name)
            self._say(f"Saved {name}.")

    def _load(self) -> None:
        self._say("")
        with self.session.reporting("file"):
            self.session.load(pk.Scenario.load(self._name()))
            self._say(f"Loaded {self._name()}.")

    def _show_script(self) -> None:
        """Only while it can be seen, because it checks the meteorology against its files."""
        outcome = self.session.outcome
        scenario = outcome.scenario if outcome else self.scenario
        state = (scenario, scenario != self.scenario)
        if self.stage.panel is self and state != self._scripted:
            self._scripted = state
            stale = (
                "This gives the result on the map, not the changed settings." if state[1] else ""
            )
            try:
                self.script.value = words.tag("help", stale) + words.tag("script", self.to_python())
                self.copy.disabled = False
            except pk.PlumekitError as error:
                self.script.value = words.tag("error", words.sentence(error))
                self.copy.disabled = True
