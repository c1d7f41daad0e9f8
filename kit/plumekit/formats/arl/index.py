"""The text of the index records: the grid, the levels, and each level's variables."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from plumekit.base.grids import MapGrid
from plumekit.formats.arl.labels import MISSING_NAME, quoted
from plumekit.formats.arl.projection import (
    PARAMETER_WIDTH,
    GridParameters,
    fixed_width,
    to_map_grid,
)
from plumekit.formats.arl.variables import difference_parent

HEADER_LENGTH = 108
LONGEST_INDEX = 9999
LEVEL_WIDTH = 6
VERTICAL_COORDINATES = {1: "sigma", 2: "pressure", 3: "terrain", 4: "hybrid", 5: "wrf_hybrid"}
NAME = re.compile(r"[!-~]{1,4}")

_ENTRY_LENGTH = 8


class Slot(NamedTuple):
    """One data record of a time: its place after the index, its level and its name."""

    position: int
    level: int
    name: str


@dataclass(frozen=True)
class Layout:
    """All that stays the same from one time of a file to the next. Level 0 is the surface."""

    source: str
    parameters: GridParameters
    top_pressure: float
    nx: int
    ny: int
    vertical_coordinate: str
    levels: tuple[float, ...]
    names: tuple[tuple[str, ...], ...]

    @property
    def grid(self) -> MapGrid:
        return to_map_grid(self.parameters, self.nx, self.ny)

    @cached_property
    def slots(self) -> list[Slot]:
        """The data records in the file's order."""
        pairs = [(level, name) for level, names in enumerate(self.names) for name in names]
        return [Slot(position, *pair) for position, pair in enumerate(pairs)]

    @cached_property
    def fields(self) -> dict[tuple[str, int], list[Slot]]:
        """For each (variable, level), the records to add up: its own, then any difference."""
        fields: dict[tuple[str, int], list[Slot]] = {}
        differences = []
        for slot in self.slots:
            names = self.names[slot.level]
            if parent := difference_parent(names, names.index(slot.name)):
                differences.append((parent, slot))
            elif slot.name != MISSING_NAME:
                fields[slot.name, slot.level] = [slot]
        for parent, slot in differences:
            fields.get((parent, slot.level), []).append(slot)
        return fields

    @property
    def text_length(self) -> int:
        return HEADER_LENGTH + _ENTRY_LENGTH * (len(self.levels) + len(self.slots))

    @cached_property
    def _all_but_changes(self) -> int:
        """A bit mask over the index text that hides the forecast hour, minutes and checksums."""
        mask = bytearray(b"\xff" * self.text_length)
        mask[4:9] = bytes(5)
        for slot in self.slots:
            mask[_checksum_columns(slot)] = bytes(3)
        return int.from_bytes(mask)

    def same_in(self, text: bytes, other: bytes) -> bool:
        """Whether `other` describes this layout as `text` does. Far quicker than parsing it."""
        differing = int.from_bytes(text) ^ int.from_bytes(other)
        return len(text) == len(other) and not differing & self._all_but_changes


def _checksum_columns(slot: Slot) -> slice:
    start = HEADER_LENGTH + _ENTRY_LENGTH * (slot.level + 1 + slot.position) + 4
    return slice(start, start + 3)


def stated_checksum(text: bytes, slot: Slot) -> int:
    """The index's checksum of a record: 0 if there is none, -1 if it is not a number."""
    digits = text[_checksum_columns(slot)].strip()
    return int(digits) if digits.isdigit() else -1 if digits else 0


def _number(text: bytes, start: int, width: int, what: str) -> float:
    field = text[start : start + width]
    try:
        if math.isfinite(value := float(field)):
            return value
    except ValueError:
        pass
    raise ValueError(f"its {what} is {quoted(field)}, which is not a number")


def _count(text: bytes, start: int, width: int, what: str) -> int:
    field = text[start : start + width]
    if not field.strip().isdigit():
        raise ValueError(f"its {what} is {quoted(field)}, which is not a count")
    return int(field)


def parse_size(header: bytes, thousands: tuple[int, int]) -> tuple[int, int]:
    """(nx, ny). Like every parser here, it raises ValueError with the cause."""
    nx = _count(header, 93, 3, "number of columns") + thousands[0]
    ny = _count(header, 96, 3, "number of rows") + thousands[1]
    if min(nx, ny) < 2:
        raise ValueError(f"its grid has {nx} x {ny} points")
    return nx, ny


def parse_length(header: bytes) -> int:
    """The length of the whole text. STILT's writers count on from 10,000 with a minus sign."""
    length = int(_number(header, 104, 4, "length"))
    length = 10_000 - length if length < 0 else length
    if not HEADER_LENGTH < length < 11_000:
        raise ValueError(f"it gives its own length as {length}")
    return length


def parse_clock(header: bytes) -> tuple[int, int]:
    """(forecast hour, minutes)."""
    return int(_number(header, 4, 3, "forecast hour")), _count(header, 7, 2, "minute")


def parse_layout(text: bytes, thousands: tuple[int, int]) -> Layout:
    reals = [
        _number(text, 9 + PARAMETER_WIDTH * n, PARAMETER_WIDTH, f"grid parameter {n + 1}")
        for n in range(12)
    ]
    flag = _count(text, 102, 2, "vertical coordinate")
    if flag not in VERTICAL_COORDINATES:
        raise ValueError(f"its vertical coordinate is {flag}, not one of 1 to 5")
    levels, names, at = [], [], HEADER_LENGTH
    for level in range(_count(text, 99, 3, "number of levels")):
        levels.append(_number(text, at, LEVEL_WIDTH, f"value of level {level}"))
        count = _count(text, at + LEVEL_WIDTH, 2, f"number of variables on level {level}")
        starts = range(at + _ENTRY_LENGTH, at + _ENTRY_LENGTH * (count + 1), _ENTRY_LENGTH)
        names.append(_names([text[start : start + 4] for start in starts], level))
        at += _ENTRY_LENGTH * (count + 1)
    if at != len(text) or not any(names):
        raise ValueError(f"its levels take {at} characters, but it gives its length as {len(text)}")
    nx, ny = parse_size(text, thousands)
    parameters = GridParameters(*reals[:11])
    to_map_grid(parameters, nx, ny)
    source = re.sub(r"[^ -~]", " ", text[:4].decode("latin-1")).strip()
    vertical = VERTICAL_COORDINATES[flag]
    return Layout(source, parameters, reals[11], nx, ny, vertical, tuple(levels), tuple(names))


def _names(fields: list[bytes], level: int) -> tuple[str, ...]:
    names = tuple(field.decode("latin-1").strip() for field in fields)
    for name, field in zip(names, fields, strict=True):
        if not NAME.fullmatch(name):
            raise ValueError(f"it lists {quoted(field)} as a variable of level {level}")
        if name != MISSING_NAME and names.count(name) > 1:
            raise ValueError(f"it lists {name} twice on level {level}")
    return names


def format_index(
    layout: Layout, forecast_hour: int, minutes: int, checksums: Sequence[int]
) -> bytes:
    flag = next(n for n, name in VERTICAL_COORDINATES.items() if name == layout.vertical_coordinate)
    parts = [f"{layout.source:<4}{forecast_hour:3d}{minutes:2d}"]
    parts += [fixed_width(x, PARAMETER_WIDTH) for x in (*layout.parameters, layout.top_pressure)]
    parts.append(f"{layout.nx % 1000:3d}{layout.ny % 1000:3d}{len(layout.levels):3d}")
    parts.append(f"{flag:2d}{layout.text_length:4d}")
    remaining = iter(checksums)
    for value, names in zip(layout.levels, layout.names, strict=True):
        parts.append(f"{fixed_width(value, LEVEL_WIDTH)}{len(names):2d}")
        parts += [f"{name:<4}{next(remaining):3d} " for name in names]
    return "".join(parts).encode("ascii")


def index_record_count(text_length: int, points: int) -> int:
    """HYSPLIT's count, which adds an empty record when the text just fills the others."""
    return text_length // points + 1
