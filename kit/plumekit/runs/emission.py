"""From releases to particles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plumekit.base.errors import SettingError, warn
from plumekit.base.times import format_time, parse_duration, parse_time, seconds
from plumekit.base.units import factor, parse_rate
from plumekit.runs import coverage, heights
from plumekit.runs.release import Release
from plumekit.runs.swarm import Swarm
from plumekit.runs.weather import Weather

# Multiples of it, modulo 1, cover a line evenly however many are taken.
_GOLDEN_SECTION = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Cloud:
    """A swarm, and the amount of each species that each particle carries."""

    swarm: Swarm
    mass: np.ndarray  # float64 (species, particle)


class Emissions:
    """Releases, checked against the meteorology and placed on its grid and the run's clock."""

    def __init__(self, releases: Sequence[Release], weather: Weather, length: float) -> None:
        self.releases, clock = releases, weather.clock
        self.species = list(dict.fromkeys(release.species for release in releases))
        self.amount_unit, self._rates = _common_rates(releases)
        self.start_times = np.array(
            [clock.origin if r.start is None else parse_time(r.start) for r in releases]
        )
        self._starts = clock.read(self.start_times)
        for time in self.start_times[(self._starts < 0) | (self._starts >= length)][:1]:
            raise SettingError(
                "start",
                f"a release starts at {format_time(time)}, outside the run from "
                f"{' to '.join(map(format_time, clock.time(np.array([0, length]))))}. Move the "
                "release, or lengthen the run.",
            )
        durations = np.array([seconds(parse_duration(release.duration)) for release in releases])
        self._durations = np.minimum(durations, length - self._starts)
        if not self._rates.any():
            warn("Every release has a rate of zero, so the plume will be empty.")

        self.lat, self.lon = np.array([(release.lat, release.lon) for release in releases]).T
        self._x, self._y = coverage.locate(weather.source, self.lat, self.lon)
        self._ends = np.empty((2, len(releases)), np.float32)
        for reference in dict.fromkeys(release.height_reference for release in releases):
            chosen = np.flatnonzero([r.height_reference == reference for r in releases])
            self._ends[:, chosen] = self._place(weather, chosen, reference)
        weather.cover(0.0, 0.0, self._x, self._y)
        middle = self._ends.mean(axis=0)
        self.height = middle * weather.sample("shrink", 0.0, self._x, self._y, middle)

    def _place(self, weather: Weather, chosen: np.ndarray, reference: str) -> np.ndarray:
        """Terrain-following heights of both ends of the chosen releases."""
        ends = np.array([np.broadcast_to(self.releases[index].height, 2) for index in chosen])
        twice = np.tile(chosen, 2)
        x, y, starts = self._x[twice], self._y[twice], self._starts[twice]
        try:
            z = heights.starting_heights(weather, x, y, starts, ends.T.ravel(), reference)
        except coverage.PlaceError as error:
            error.index = int(twice[error.index])
            raise
        return z.reshape(2, -1)

    def cloud(self, particles: int, seed: int, max_age: float) -> Cloud:
        """Share the particles equally among the releases, and evenly over the time of each."""
        share, extra = divmod(max(particles, len(self.releases)), len(self.releases))
        counts = share + (np.arange(len(self.releases)) < extra)
        origin = np.repeat(np.arange(counts.size), counts)
        rank = np.arange(origin.size) - (counts.cumsum() - counts)[origin] + 0.5
        birth = self._starts[origin] + rank * (self._durations / counts)[origin]
        if counts.size > 1:
            order = np.argsort(birth, kind="stable")
            origin, rank, birth = origin[order], rank[order], birth[order]
        bottom, depth = self._ends[0], self._ends[1] - self._ends[0]
        z = bottom[origin]
        if depth.any():
            z = z + depth[origin] * (rank * _GOLDEN_SECTION % 1)
        swarm = Swarm(self._x[origin], self._y[origin], z, birth, birth + max_age, seed)
        amounts = np.zeros((len(self.species), counts.size))
        kinds = [self.species.index(release.species) for release in self.releases]
        amounts[kinds, np.arange(counts.size)] = self._rates * self._durations / counts
        return Cloud(swarm, np.ascontiguousarray(amounts[:, origin]))


def _common_rates(releases: Sequence[Release]) -> tuple[str, np.ndarray]:
    """The first release's unit of amount, and every rate in that unit per second."""
    rates = [parse_rate(release.rate) for release in releases]
    unit, converted = rates[0].amount_unit, []
    for release, rate in zip(releases, rates, strict=True):
        scale = factor(rate.amount_unit, unit)
        if scale is None:
            raise SettingError(
                "rate",
                f"{release.rate!r} cannot be converted to the unit of {releases[0].rate!r}, and a "
                "result has one unit. Run these releases apart.",
            )
        converted.append(scale * rate.per_second)
    return unit, np.array(converted)
