"""Run, Cancel, live mode and progress."""

import ipywidgets as ipw

from plumekit_widgets import words
from plumekit_widgets.controls import button, classed, quietly, visible, when_changed
from plumekit_widgets.session import Session


class RunBar(ipw.HBox):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.run = button("Run", session.start, "Run these settings")
        self.run.button_style = "primary"
        self.cancel = button("Cancel", session.cancel, "Stop, and keep the last result")
        tip = "Run at every change: a quick preview first, and then in full"
        self.live = ipw.Checkbox(session.live, description="Live", indent=False, tooltip=tip)
        self.progress = ipw.FloatProgress(max=1.0)
        self.status = classed(ipw.HTML(), "status")
        super().__init__([self.run, self.cancel, self.live, self.status, self.progress])
        classed(self, "bar")
        when_changed(self.live, self._set_live)
        session.subscribe("status", self._refresh)
        self._refresh()

    def _set_live(self, live: bool) -> None:
        session = self._session
        session.live = live
        if live and not (session.outcome and session.outcome.scenario == session.scenario):
            session.start(quick=True)

    def _refresh(self) -> None:
        session = self._session
        running = session.progress is not None
        self.run.disabled = bool(session.problem and session.problem.blocking)
        self.cancel.disabled = not running
        self.progress.value = session.progress or 0.0
        visible(self.progress, running)
        with quietly(self.live):
            self.live.value = session.live
        self.status.value = words.tag("state", self._state())

    def _state(self) -> str:
        session, outcome = self._session, self._session.outcome
        kept = " The map shows the last good result." if outcome else ""
        if session.progress is not None:
            if session.preview:
                return "This is a preview. Refining…"
            first = not outcome and not session.progress
            return (
                "Starting… The first run on a machine compiles for a while."
                if first
                else "Running…"
            )
        if session.problem and session.problem.stops_run:
            return f"Not run: see the message in red.{kept}"
        if session.cancelled:
            return f"Cancelled.{kept}"
        if outcome is None:
            return "Ready to run."
        if outcome.scenario != session.scenario:
            return "The settings have changed since this result. Press Run."
        return f"Done in {outcome.seconds:.1f} s, on {words.met_name(session.met)}."
