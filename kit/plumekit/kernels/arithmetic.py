"""float32 functions free of branches and library calls, so that loops over them vectorise."""

from typing import TypeVar

import numpy as np
from numpy import float32, int32

from plumekit.kernels.compiler import scalar
from plumekit.kernels.intrinsics import bits_of, float_from_bits

Real = TypeVar("Real", float, float32)

ZERO, HALF, ONE, TWO = float32(0), float32(0.5), float32(1), float32(2)

_BITS_OF_ROOT_HALF = int(np.sqrt(HALF).view(np.int32))
_MANTISSA_BITS = 23


@scalar
def choose(condition: bool, if_true: float32, if_false: float32) -> float32:
    """`if_true if condition else if_false`, by masking bits.

    LLVM would turn the plain form into a branch round the work that feeds it, or round a store.
    """
    mask = int32(-int32(condition))
    return float_from_bits(int32((bits_of(if_true) & mask) | (bits_of(if_false) & ~mask)))


@scalar
def clamp(value: Real, low: Real, high: Real) -> Real:
    """`value` held between the limits. NaN gives `low`, so the result is safe as an index."""
    value = value if value > low else low
    return value if value < high else high


@scalar
def logarithm(value: float32) -> float32:
    """ln of a positive number, to float32 rounding, from the series of 2 artanh((m-1) / (m+1))."""
    bits = bits_of(value)
    exponent = int32(int32(bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS)
    mantissa = float_from_bits(int32(bits - (exponent << _MANTISSA_BITS)))
    ratio = (mantissa - ONE) / (mantissa + ONE)
    square = ratio * ratio
    series = TWO + square * (float32(2 / 3) + square * (float32(2 / 5) + square * float32(2 / 7)))
    return float32(exponent) * float32(np.log(2.0)) + ratio * series


@scalar
def cosine_and_sine(angle: float32) -> tuple[float32, float32]:
    """Both, to 1e-5, for an angle within +-pi: Taylor series of the half angle, then doubled."""
    half = HALF * angle
    square = half * half
    sine = float32(-1 / 5040) + square * float32(1 / 362880)
    sine = half * (ONE + square * (float32(-1 / 6) + square * (float32(1 / 120) + square * sine)))
    cosine = float32(-1 / 720) + square * (float32(1 / 40320) + square * float32(-1 / 3628800))
    cosine = ONE + square * (-HALF + square * (float32(1 / 24) + square * cosine))
    return (cosine - sine) * (cosine + sine), TWO * sine * cosine


@scalar
def hyperbolic_tangent(value: float32) -> float32:
    """tanh of a number that is not negative, to 1e-4, from Lambert's continued fraction."""
    value = value if value < float32(5) else float32(5)
    square = value * value
    above = float32(135135) + square * (float32(17325) + square * (float32(378) + square))
    below = float32(3150) + square * float32(28)
    below = float32(135135) + square * (float32(62370) + square * below)
    result = value * above / below
    return result if result < ONE else ONE
