"""Vertical interpolation of whole fields, for the met processor."""

import numpy as np

from plumekit.kernels.compiler import kernel


@kernel
def bracket(heights: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each wanted height, the flat index of the level below and the weight of the next one.

    Both arrays are (column, level) and never fall with level. Beyond either end the weight stops at
    0 or 1, so that the end value is held.
    """
    below, weight = np.empty(wanted.shape, np.int64), np.empty(wanted.shape, np.float32)
    levels = heights.shape[1]
    for column in range(wanted.shape[0]):
        k = 0
        for level in range(wanted.shape[1]):
            height = wanted[column, level]
            while k < levels - 2 and heights[column, k + 1] <= height:
                k += 1
            rise, depth = height - heights[column, k], heights[column, k + 1] - heights[column, k]
            below[column, level] = column * levels + k
            weight[column, level] = 0.0 if rise <= 0 else 1.0 if rise >= depth else rise / depth
    return below.ravel(), weight.ravel()


@kernel
def interpolate(values: np.ndarray, below: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Flat `values` at the places that `bracket` found."""
    result = np.empty(below.size, np.float32)
    for i in range(below.size):
        low = values[below[i]]
        result[i] = low + weight[i] * (values[below[i] + 1] - low)
    return result
