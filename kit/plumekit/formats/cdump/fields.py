"""What the reader and the writer of cdumps agree on."""

import numpy as np

NAME_WIDTH = 4
PACKED_CELL = np.dtype([("column", ">i2"), ("row", ">i2"), ("value", ">f4")])


def shortest(value: float) -> float:
    """The shortest decimal that is the same float32: 0.05 for 0.05000000074505806."""
    return float(str(np.float32(value)))


def tidy_origin(value: float, spacing: float) -> float:
    """The round number that a grid's first centre was meant to be.

    HYSPLIT subtracts half the span from the centre in float32, which leaves 40.050003 for 40.05.
    The change is never more than the rounding of that subtraction, nor a thousandth of a cell.
    """
    tolerance = min(2 * float(np.spacing(np.float32(max(abs(value), 32)))), spacing / 1000)
    rounded = (round(value, decimals) for decimals in range(7))
    return next((each for each in rounded if abs(each - value) <= tolerance), shortest(value))
