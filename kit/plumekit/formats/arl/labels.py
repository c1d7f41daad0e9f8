"""The 50 characters that open every record."""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np

from plumekit.base.errors import FileError
from plumekit.base.times import full_year

LENGTH = 50
INDEX_NAME = "INDX"
MISSING_NAME = "NULL"
FETCH_AGAIN = "Download or copy the file again, as binary data."

# Five two-digit numbers, the level, the grid, a name, the exponent and two reals. A placeholder
# need have nothing after its name.
PATTERN = re.compile(
    rb"(?:[ \d]\d){4}[- \d*][\d*][ \d*][\d*][ -~]{2}(?:NULL|[ -~]{4}[- \d]{3}\d[-+ .\dEe]{28})"
)

# Sums of a million steps of this size still fit in float32.
_LARGEST_EXPONENT = 100
_LARGEST_VALUE = 1e38
_TINY_PRECISION = 1e-37  # float32 holds too few digits of a smaller one to compare


class Scaling(NamedTuple):
    """What a label says about the packed bytes that follow it."""

    exponent: int
    precision: float
    first_value: float


def record_error(path: str, record: int, cause: str, fix: str = FETCH_AGAIN) -> FileError:
    """An error at a record, which is counted from 0 here and from 1 in the message."""
    return FileError(path, cause, fix, f"record {record + 1}")


def quoted(text: bytes) -> str:
    """Bytes from a file, safe to print."""
    return ascii(text.decode("latin-1"))


def name_of(label: bytes) -> str:
    return label[14:18].decode("latin-1").strip()


def stamp_of(label: bytes) -> bytes:
    """Year, month, day and hour as eight digits, however the writer padded them."""
    return label[:8].replace(b" ", b"0")


def is_missing(label: bytes) -> bool:
    """Whether the record is a placeholder for data that never arrived."""
    return label[14:18] == b"NULL" or label[8:10] == b"-1"


def time_of(label: bytes, minutes: int = 0) -> np.datetime64:
    """The label's time. Raises ValueError if it has none."""
    try:
        year, month, day, hour = (int(label[at : at + 2]) for at in (0, 2, 4, 6))
        if year < 0:
            raise ValueError
        return np.datetime64(datetime.datetime(full_year(year), month, day, hour, minutes), "ns")
    except ValueError:
        raise ValueError(f"{quoted(label[:8])} with {minutes} minutes is not a time") from None


def precision_of(exponent: int) -> float:
    return 2.0**exponent / 254


def scaling_of(label: bytes) -> Scaling:
    """The label's last three numbers. Raises ValueError if they cannot be right."""
    exponent, precision, first = int(label[18:22]), float(label[22:36]), float(label[36:50])
    if not (-200 < exponent <= _LARGEST_EXPONENT and abs(first) < _LARGEST_VALUE):
        raise ValueError
    # No checksum covers the label, but the precision repeats the exponent.
    expected = precision_of(exponent)
    if not (0.75 * expected < precision < 1.33 * expected or 0 <= precision < _TINY_PRECISION):
        raise ValueError
    return Scaling(exponent, precision, first)


def grid_code(nx: int, ny: int) -> str:
    """The label's grid field, which carries the thousands of a large grid."""
    return "99" if max(nx, ny) < 1000 else chr(64 + nx // 1000) + chr(64 + ny // 1000)


def thousands_of(label: bytes) -> tuple[int, int]:
    """What the label adds to the index's nx and ny."""
    return 1000 * max(label[12] - 64, 0), 1000 * max(label[13] - 64, 0)


def fortran_real(value: float) -> str:
    """A number in Fortran's E14.7 form."""
    if value == 0:
        return " 0.0000000E+00"
    digits, exponent = f"{abs(value):.6e}".replace(".", "").split("e")
    return f"{'-' if math.copysign(1, value) < 0 else ' '}0.{digits}E{int(exponent) + 1:+03d}"


def format_label(
    time: datetime.datetime, forecast_hour: int, level: int, grid: str, name: str, scaling: Scaling
) -> bytes:
    numbers = (
        time.year % 100,
        time.month,
        time.day,
        time.hour,
        min(forecast_hour, 99),
        level % 100,
    )
    return (
        "".join(f"{number:2d}" for number in numbers)
        + f"{grid}{name:<4}{scaling.exponent:4d}"
        + fortran_real(scaling.precision)
        + fortran_real(scaling.first_value)
    ).encode("ascii")
