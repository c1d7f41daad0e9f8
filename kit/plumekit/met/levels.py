"""The internal terrain-following levels, which are HYSPLIT's (NOAA Tech. Memo. ERL ARL-224)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plumekit.met.source import Source

# The levels flatten out at this height above sea level, in m.
FLAT_HEIGHT = 25_000.0
# The standard height of a surface wind, in m. Level 1 is there.
WIND_HEIGHT = 10.0
# The model top may lie between these heights, in m.
TOP_LIMITS = (10.0, 60_000.0)

# (a, b, c) in m, from coarse to fine: level k lies at a k**2 + b k + c.
SPACINGS = ((30, -25, 5), (20, -15, 5), (15, -5, 0), (10, -10, 10), (5, 5, 0))
# Over one site the levels start 0.1 m above the ground, and are 0.5 m apart at head height.
SITE_SPACING = (0.05, 0.0, 0.05)
# HYSPLIT compares level counts up to the model top. Its usual top is used here for every run, so
# that raising the top does not change what happens below it.
_COUNTED_HEIGHT = 10_000.0


@dataclass(frozen=True)
class Levels:
    """Level 0 is the ground, and the rest rise as a parabola to just above `top`.

    Heights are those over ground at sea level. Over higher ground they all shrink by one factor.
    """

    top: float
    spacing: tuple[float, float, float]

    @classmethod
    def to_suit(cls, top: float, source: Source, resolution: str) -> "Levels":
        """The coarsest levels that outnumber the data's, or with resolution "fine" the finest."""
        if source.is_site:
            return cls(top, SITE_SPACING)
        data_heights = source.level_heights
        # The ground counts as a level of the data, and so do two above the counted height.
        needed = 1 + min(int((data_heights <= _COUNTED_HEIGHT).sum()) + 2, data_heights.size)
        enough = [s for s in SPACINGS if cls(top, s).usual_count - 1 > needed]
        return cls(top, enough[0] if enough and resolution != "fine" else SPACINGS[-1])

    @property
    def parabola(self) -> tuple[float, float, float]:
        """(a, k0, z0) such that level k lies at a (k - k0)**2 + z0."""
        a, b, c = self.spacing
        return float(a), -b / (2 * a), c - b * b / (4 * a)

    @property
    def usual_count(self) -> int:
        """How many levels there would be under HYSPLIT's usual top."""
        return int(self.index(np.array(_COUNTED_HEIGHT))) + 2

    @cached_property
    def heights(self) -> np.ndarray:
        # Strictly above the top, so that air which crosses the top can be seen to.
        numbers = np.arange(1, int(self.index(np.array(self.top))) + 2)
        return np.append(0, np.polyval(self.spacing, numbers)).astype(np.float32)

    def shrink(self, terrain_height: np.ndarray) -> np.ndarray:
        """Metres above ground per metre of terrain-following height."""
        return 1 - terrain_height / FLAT_HEIGHT

    def index(self, height: np.ndarray) -> np.ndarray:
        """The fractional level of a terrain-following height."""
        curvature, vertex, lowest = self.parabola
        first = sum(self.spacing)
        aloft = vertex + np.sqrt((np.maximum(height, first) - lowest) / curvature)
        return np.where(height < first, np.maximum(height, 0) / first, aloft)


def at_index(profiles: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Values of (..., level) profiles at one fractional level each."""
    below = np.clip(index.astype(int), 0, profiles.shape[-1] - 2)
    flat = below + profiles.shape[-1] * np.arange(below.size).reshape(below.shape)
    low, high = profiles.take(flat), profiles.take(flat + 1)
    return low + np.clip(index - below, 0, 1).astype(low.dtype) * (high - low)
