"""Checks that find gross errors in a sounding. They let doubtful values through."""

import numpy as np

HIGHEST_SURFACE_WIND = 75.0  # m/s
SURFACE_TEMPERATURES = (183.0, 333.0)  # K; the records on Earth are 184 and 330
_HIGHEST_WIND = 150.0  # m/s
_TEMPERATURES = (170.0, 333.0)  # K

# A spike differs by this much from the median of the layer around it.
_WIND_SPIKE = 25.0  # m/s
_TEMPERATURE_SPIKE = 15.0  # K
_HALF_LAYER = 1500.0  # m
_FEWEST_IN_LAYER = 5
_GROUND_LAYER = 500.0  # m; polar nights have real steps of 20 K below this
_MOST_COMPARED = 400  # levels: a sounding of thousands is thinned for its medians


def bad_winds(height: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Whether each wind is impossibly strong, or a spike. Friction may slow any near the ground."""
    speed = np.hypot(u, v)
    bad = speed > _HIGHEST_WIND
    # Sparse soundings need a layer twice as deep, in which twice the difference is allowed.
    for depth in (1, 2):
        usual = _layer_medians(height / depth, u), _layer_medians(height / depth, v)
        slowed = (height < _GROUND_LAYER) & (speed < np.hypot(*usual))
        bad |= (np.hypot(u - usual[0], v - usual[1]) > depth * _WIND_SPIKE) & ~slowed
    return bad


def impossible_temperatures(temperature: np.ndarray) -> np.ndarray:
    return (temperature < _TEMPERATURES[0]) | (temperature > _TEMPERATURES[1])


def temperature_spikes(height: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """`height` is above ground. Near the ground only a value too warm can be a spike."""
    excess = temperature - _layer_medians(height, temperature)
    low = height < _GROUND_LAYER
    # There the layer is one-sided, and dry adiabatic air is up to 15 K warmer than its median.
    return np.where(low, excess > 2 * _TEMPERATURE_SPIKE, np.abs(excess) > _TEMPERATURE_SPIKE)


def _layer_medians(height: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NaN where the layer holds too few values to judge by."""
    known = np.flatnonzero(np.isfinite(height + values))
    known = known[:: 1 + known.size // _MOST_COMPARED]
    if known.size < _FEWEST_IN_LAYER:
        return np.full_like(values, np.nan)
    near = np.abs(height[:, None] - height[known]) <= _HALF_LAYER
    count, ordered = near.sum(axis=1), np.sort(np.where(near, values[known], np.nan), axis=1)
    rows = np.arange(height.size)
    middle = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return np.where(count >= _FEWEST_IN_LAYER, middle, np.nan)
