"""Averaging a model's periods over those of the samples."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

_TICK = np.timedelta64(1, "ns")

NOT_COVERED = "not wholly within the model's times"
OFF_GRID = "off the model's grid"


@dataclass
class Estimate:
    """A model's value for each sample, and the reasons why some have none, in order of precedence.

    `times` is the model's first and last, and `places` its extent in words.
    """

    values: np.ndarray
    units: str
    left_out: dict[str, np.ndarray]
    times: tuple[np.datetime64, np.datetime64]
    places: str
    cautions: list[str] = field(default_factory=list)


class Overlaps(NamedTuple):
    """A row for each meeting of a sample with one of the model's periods.

    `weight` is its share of the sample, and `middle` how far through the period its middle lies,
    from 0 to 1. `covered` says, per sample, whether the periods fill it. Only those have rows.
    """

    sample: np.ndarray
    period: np.ndarray
    weight: np.ndarray
    middle: np.ndarray
    covered: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Per sample, the weighted mean of a value per row. NaN where it is not covered."""
        total = np.bincount(self.sample, self.weight * values, self.covered.size)
        return np.where(self.covered, total, np.nan)


def overlaps(periods: np.ndarray, start: np.ndarray, stop: np.ndarray) -> Overlaps:
    """`periods` is (start, stop) by rows, rising and apart. A sample may be an instant."""
    begins, ends = periods.astype("datetime64[ns]").T
    early = np.isin(stop, begins) & ~np.isin(stop, ends)
    instant = start == stop
    start, stop = start - _TICK * (instant & ~early), stop + _TICK * (instant & early)
    first = np.searchsorted(ends, start, "right")
    sample, period = _expand(first, np.searchsorted(begins, stop, "left"))
    low, high = np.maximum(start[sample], begins[period]), np.minimum(stop[sample], ends[period])
    weight = (high - low) / (stop - start)[sample]
    middle = ((low - begins[period]) + (high - low) / 2) / (ends - begins)[period]
    covered = np.bincount(sample, weight, start.size) > 1 - 1e-9
    rows = covered[sample]
    return Overlaps(sample[rows], period[rows], weight[rows], middle[rows], covered)


def snapshots(times: np.ndarray, start: np.ndarray, stop: np.ndarray) -> Overlaps:
    """Equal weights for the rising `times` after each sample's start, up to its stop."""
    first = np.searchsorted(times, np.minimum(start, stop - _TICK), "right")
    last = np.searchsorted(times, stop, "right")
    sample, period = _expand(first, last)
    return Overlaps(sample, period, 1 / (last - first)[sample], np.ones(sample.size), last > first)


def _expand(first: np.ndarray, beyond: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.maximum(beyond - first, 0)
    sample = np.repeat(np.arange(first.size), counts)
    return sample, np.arange(sample.size) - (np.cumsum(counts) - counts - first)[sample]


def coarser(periods: np.ndarray, meetings: Overlaps, start: np.ndarray, stop: np.ndarray) -> int:
    """How many samples are shorter than a period of the model that they meet."""
    longer = np.diff(periods)[meetings.period, 0] > (stop - start)[meetings.sample]
    return np.unique(meetings.sample[longer]).size


def coarseness_caution(count: int) -> list[str]:
    """Words for the result of `coarser`."""
    words = (
        f"{count:,} samples are shorter than the model's periods, whose means stand in for them."
    )
    return [words] if count else []
