"""The internal terrain-following levels."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# HYSPLIT's levels flatten out at this height above sea level, in m (ARL-224).
FLAT_HEIGHT = 25_000.0
# Level 1 is at the standard height of a surface wind, in m.
WIND_HEIGHT = 10.0
# The model top may lie between these heights, in m.
TOP_LIMITS = (100.0, 60_000.0)


@dataclass(frozen=True)
class Levels:
    """Level k is `first_height` * k**2 above ground at sea level, from 0 up to at least `top`.

    Over higher ground all heights shrink by one factor, as in HYSPLIT.
    """

    top: float
    first_height: float = WIND_HEIGHT

    @cached_property
    def heights(self) -> np.ndarray:
        # Strictly above the top, so that air which crosses the top can be seen to.
        count = math.floor(math.sqrt(self.top / self.first_height)) + 2
        return (self.first_height * np.arange(count) ** 2).astype(np.float32)

    def shrink(self, terrain_height: np.ndarray) -> np.ndarray:
        """Metres above ground per metre of terrain-following height."""
        return 1 - terrain_height / FLAT_HEIGHT

    def index(self, height: np.ndarray) -> np.ndarray:
        """The fractional level of a terrain-following height."""
        return np.sqrt(np.maximum(height, 0) / self.first_height)


def at_index(profiles: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Values of (..., level) profiles at one fractional level each."""
    below = np.clip(index.astype(int), 0, profiles.shape[-1] - 2)[..., None]
    low, high = (np.take_along_axis(profiles, below + up, -1)[..., 0] for up in (0, 1))
    return low + np.clip(index - below[..., 0], 0, 1).astype(low.dtype) * (high - low)
