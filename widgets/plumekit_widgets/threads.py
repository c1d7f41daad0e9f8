"""Work off the interface's thread: one job at a time, and only the newest counts."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import plumekit as pk

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Cells, widget callbacks and runs may each have a thread. Whichever changes a panel holds this.
LOCK = threading.RLock()

_LOG = logging.getLogger(__name__)
_listening = threading.local()


def locked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def call(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with LOCK:
            return function(*args, **keywords)

    return call


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """plumekit's warnings in this thread. `warnings.catch_warnings` would take all threads'."""
    with LOCK:
        warnings.filterwarnings("always", category=pk.PlumekitWarning, module=__package__)
        if not isinstance(warnings.showwarning, _Diverter):
            warnings.showwarning = _Diverter(warnings.showwarning)
    outer, _listening.notes = getattr(_listening, "notes", None), []
    try:
        yield _listening.notes
    finally:
        _listening.notes = outer


class _Diverter:
    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        notes = getattr(_listening, "notes", None)
        if notes is None or not isinstance(message, pk.PlumekitWarning):
            self._show(message, *details, **more)
        elif str(message) not in notes:
            notes.append(str(message))


class Superseded(Exception):
    """The job was cancelled, or a newer one has taken its place."""


# A job is given a function that raises Superseded once its work is no longer wanted.
Job = Callable[[Callable[[], None]], None]


class Worker:
    """Runs the newest job in a thread that lasts only while there is work."""

    def __init__(self) -> None:
        self._ticket = 0
        self._waiting: Job | None = None
        self.idle = threading.Event()
        self.idle.set()

    @locked
    def submit(self, job: Job) -> None:
        self.cancel()
        self._waiting = job
        if self.idle.is_set():
            self.idle.clear()
            threading.Thread(target=self._work, name="plumekit run", daemon=True).start()

    @locked
    def cancel(self) -> None:
        self._ticket += 1
        self._waiting = None

    def _work(self) -> None:
        while True:
            with LOCK:
                job, self._waiting, ticket = self._waiting, None, self._ticket
                if job is None:
                    self.idle.set()
                    return

            def check(ticket: int = ticket) -> None:
                if ticket != self._ticket:
                    raise Superseded

            try:
                with suppress(Superseded):
                    job(check)
            except Exception:
                # The thread must live to take the next job, or every later run would wait for ever.
                _LOG.exception("A run of the workbench failed")
