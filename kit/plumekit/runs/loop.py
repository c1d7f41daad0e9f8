"""The one time loop."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from plumekit.kernels.random import make_key
from plumekit.kernels.state import Step
from plumekit.kernels.step import advance
from plumekit.met.physics import HEIGHT_DEPENDENT_SCHEMES
from plumekit.met.tables import hysplit_layer
from plumekit.runs.clock import step_ends
from plumekit.runs.progress import Progress, reporter
from plumekit.runs.swarm import Swarm
from plumekit.runs.weather import Weather


class Observer(Protocol):
    """Something that watches a run and keeps its part of the result."""

    readings: np.ndarray  # rising; a step ends at each of them

    def after_step(self, start: float, end: float) -> None:
        """Particles have moved, and their probes describe this step."""

    def at_reading(self, index: int) -> None:
        """The clock has reached `readings[index]`."""


def run(
    weather: Weather,
    swarm: Swarm,
    length: float,
    step: float,
    observers: Sequence[Observer],
    progress: Progress,
) -> None:
    """Take the swarm from reading 0 to `length`, in steps of at most `step` seconds."""
    fixed = [weather.readings, *(observer.readings for observer in observers)]
    reached = [0] * len(observers)

    def notify(reading: float) -> None:
        for rank, observer in enumerate(observers):
            due = int(observer.readings.searchsorted(reading, side="right"))
            for index in range(reached[rank], due):
                observer.at_reading(index)
            reached[rank] = due

    with reporter(progress) as report:
        notify(0.0)
        for start, end in pairwise(step_ends(length, step, fixed).tolist()):
            if _take_step(weather, swarm, start, end, length):
                for observer in observers:
                    observer.after_step(start, end)
            notify(end)
            report(end / length)


def _take_step(weather: Weather, swarm: Swarm, start: float, end: float, length: float) -> bool:
    """Move the particles that are airborne. Were there any?"""
    moving = swarm.moving(start, end)
    if not moving.any():
        return False
    x, y = swarm.particles.x[: moving.size], swarm.particles.y[: moving.size]
    if not weather.windows.is_fixed:
        x, y = x[moving], y[moving]
    weather.cover(start, end, x, y)
    tables, follows_surface = weather.tables()
    step = Step(
        start=start,
        end=end,
        direction=float(weather.clock.direction),
        tables_start=weather.span[0],
        tables_end=weather.span[1],
        follows_surface=follows_surface,
        turbulent=weather.turbulent,
        horizontal_time_scale=weather.physics.horizontal_time_scale,
        hysplit_layer=hysplit_layer(weather.levels, weather.physics),
        time_scale_varies=weather.physics.turbulence in HEIGHT_DEPENDENT_SCHEMES,
        hysplit_drift=weather.physics.vertical_mixing == "hysplit",
        key=make_key(swarm.seed, round(start * 1e6)),
    )
    goes_on = end == weather.span[1] < length and swarm.moving(end, np.nextafter(end, np.inf)).any()
    meanwhile = weather.read_ahead if goes_on else None
    advance(swarm.particles, swarm.probes, moving.size, tables, weather.domain, step, meanwhile)
    return True
