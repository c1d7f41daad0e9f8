"""Laying values out in columns, so that every one reads back exactly."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from plumekit.base.errors import SettingError, warn
from plumekit.formats.mt import units
from plumekit.formats.mt.fortran import Edit, line_format, read_number, read_plain
from plumekit.formats.mt.records import LONGEST_RECORD, PREFIX_LENGTH
from plumekit.formats.mt.values import MissingCodes

# Offsets count from column 18, which stays blank.
ROOM = LONGEST_RECORD - PREFIX_LENGTH + 1
_MOST_FIELDS = 20  # As many as the report's program takes.
_WIDEST_DECIMAL = 12
_SIGNS = str.maketrans(
    {
        "\N{MICRO SIGN}": "u",
        "\N{GREEK SMALL LETTER MU}": "u",
        "\N{DEGREE SIGN}": "deg",
        "\N{SUPERSCRIPT MINUS}": "-",
        **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "-"),
        **dict.fromkeys("\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}", "'"),
        **dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"'),
    }
)


@dataclass
class Column:
    """`values` are all str, all int or all float, with None for a missing number."""

    name: str
    units: str
    description: str
    kind: str
    values: list[Any]
    edit: Edit | None = None


@dataclass
class Line:
    """A line type as it will be written. `rows` are its records from column 18 on."""

    columns: list[Column]
    edits: list[Edit | None]
    rows: list[str]


def to_ascii(text: str, setting: str) -> str:
    """One line of printable ASCII, which is all that the format allows."""
    letters = unicodedata.normalize("NFKD", text.translate(_SIGNS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    if other := re.search("[^ -~]", plain):
        cause = f"{text[:60]!r} holds {other[0]!r}, and an archive is plain ASCII on single lines"
        raise SettingError(setting, f"{cause}. Spell it another way.")
    return plain.strip()


def make_column(name: str, data: pd.Series, unit: str, description: str) -> Column:
    data = data.astype(object) if isinstance(data.dtype, pd.CategoricalDtype) else data
    if data.dtype == object:
        data = data.infer_objects()
        if pd.api.types.infer_dtype(data) in ("integer", "boolean", "mixed-integer-float"):
            data = pd.to_numeric(data.where(data.notna(), np.nan))
    if data.dtype.kind == "m":
        data, unit = data.dt.total_seconds(), "s"
    absent, kind = data.isna().to_numpy(), data.dtype.kind
    if kind == "M":
        times = data.dt.tz_convert(None) if data.dt.tz else data
        texts = np.datetime_as_string(times.to_numpy(), unit="us")
        values = ["" if text == "NaT" else text.removesuffix(".000000") for text in texts]
        if (times.dt.nanosecond > 0).any():
            warn(f"The times in {name} were cut to whole microseconds.")
        return Column(name, units.ISO_TIME, description, "A", values)
    if kind in "biuf":
        given = data.fillna(False if kind == "b" else 0).to_numpy()
        if not np.isfinite(given).all() or (kind != "f" and (given >= 2.0**63).any()):
            raise SettingError("data", f"{name} has an endless or huge value. Make it NaN.")
        if kind == "f":
            # By way of text, a float32 keeps its own short digits.
            given = given if given.dtype == float else given.astype(str).astype(float)
        numbers = (given if kind == "f" else given.astype(np.int64)).tolist()
        values = [None if gap else number for number, gap in zip(numbers, absent, strict=True)]
        return Column(name, unit, description, "F" if kind == "f" else "I", values)
    if kind == "c":
        raise SettingError("data", f"{name} is complex. Give its two parts as two columns.")
    words = ["" if gap else str(value).strip() for value, gap in zip(data, absent, strict=True)]
    plain = {word: to_ascii(word, f"column {name}") for word in dict.fromkeys(words)}
    if changed := next((word for word in plain if plain[word] != word), None):
        warn(f"An archive is ASCII, so in {name} text like {changed!r} became {plain[changed]!r}.")
    return Column(name, unit, description, "A", [plain[word] for word in words])


def settle_missing(columns: list[Column], codes: list[str], free: bool) -> tuple[list[str], str]:
    """The codes to declare and the text to write for a gap. No real value may match a code."""
    numbers = {value for column in columns if column.kind != "A" for value in column.values}
    known = MissingCodes(codes)
    if clash := (known.numbers & numbers):
        cause = f"{min(map(str, clash))} is both a value and a missing-value code"
        raise SettingError("missing", f"{cause}. Choose another code, or make those values NaN.")
    if word := next((word for word in sorted(known.words) if word), None):
        return codes, word
    if None not in numbers:
        return codes or ["NONE"], ""
    if not free:
        return ["SPACES"], ""
    code = -999
    while code in numbers:
        code = code * 10 - 9
    return [str(code)], str(code)


def lay_out(columns: list[Column], free: bool, codes: list[str], gap: str) -> list[Line]:
    """One line type, or several if the columns do not fit in one record."""
    if not free and (kept := _in_given_formats(columns, MissingCodes(codes), gap)):
        return [kept]
    lines, used = [Line([], [], [])], 0
    cells: list[list[list[str]]] = [[]]
    for column in columns:
        texts, edit = _free_cells(column, gap) if free else _fixed_cells(column, gap)
        if edit.width >= ROOM:
            cause = f"{column.name} has a value of {edit.width} characters, and {ROOM - 1} fit"
            raise SettingError("data", f"{cause}. Shorten it, or give it a code with codes=.")
        full = used + 1 + edit.width > ROOM or len(lines[-1].columns) == _MOST_FIELDS
        if full or not (free or _format_fits([*lines[-1].edits, edit._replace(start=used + 1)])):
            lines.append(Line([], [], []))
            cells.append([])
            used = 0
        lines[-1].columns.append(column)
        placed = edit._replace(start=0 if free else used + 1)
        lines[-1].edits.append(None if free and column.kind != "A" else placed)
        cells[-1].append(texts)
        used += 1 + edit.width
    for line, texts_by_column in zip(lines, cells, strict=True):
        line.rows = [
            " " + ("," if free else " ").join(r) for r in zip(*texts_by_column, strict=True)
        ]
    return lines


def _format_fits(edits: list[Edit | None]) -> bool:
    return len(f" FORMAT\\L01\\{line_format(edits)}") <= ROOM


def _free_cells(column: Column, gap: str) -> tuple[list[str], Edit]:
    texts = [gap if value is None else str(value) for value in column.values]
    if column.kind == "F":
        texts = [text.upper() for text in texts]
    if broken := next((text for text in texts if re.search(r"[ ,\\]", text)), None):
        cause = f"{broken!r} in {column.name} would be read as several values"
        raise SettingError("layout", f'{cause}. Give layout="fixed".')
    return texts, Edit(0, column.kind, max([1, *map(len, texts)]))


def _fixed_cells(column: Column, gap: str) -> tuple[list[str], Edit]:
    distinct = set(column.values) - {None}
    kind, decimals = column.kind, 0
    texts = {value: str(value) for value in distinct}
    if kind == "F" and distinct:
        exact = {value: Decimal(text).normalize() for value, text in texts.items()}
        shapes = [number.as_tuple() for number in exact.values()]
        decimals = max(1, *(-int(shape.exponent) for shape in shapes))
        digits = max(2, *(len(shape.digits) for shape in shapes))
        whole = max(1, *(number.adjusted() + 1 for number in exact.values()))
        if whole + 1 + decimals <= max(_WIDEST_DECIMAL, digits + 5):
            texts = {value: f"{number:.{decimals}f}" for value, number in exact.items()}
        else:
            kind, decimals = "E", digits - 1
            texts = {value: _scientific(number, decimals) for value, number in exact.items()}
    texts[None] = gap
    width = max([1, *(len(texts[value]) for value in set(column.values))])
    pad = str.ljust if kind == "A" else str.rjust
    cells = [pad(texts[value], width) for value in column.values]
    return cells, Edit(0, kind, width, decimals, int(kind == "E"))


def _scientific(number: Decimal, decimals: int) -> str:
    power = number.adjusted()
    return f"{number.scaleb(-power):.{decimals}f}E{power:+03}"


def _in_given_formats(columns: list[Column], missing: MissingCodes, gap: str) -> Line | None:
    """The original layout, which the archive prizes, if it still holds every value exactly."""
    rows, used = [""] * len(columns[0].values), 0
    edits = [column.edit for column in columns]
    for column, edit in zip(columns, edits, strict=True):
        if edit is None or edit.start < used or edit.stop > ROOM or edit.blanks_are_zeros:
            return None
        if (edit.kind == "A") != (column.kind == "A"):
            return None
        texts = {value: _fit(value, edit, missing, gap) for value in set(column.values)}
        if None in texts.values():
            return None
        cells = (f"{texts[value]:>{edit.stop - used}}" for value in column.values)
        rows, used = [row + cell for row, cell in zip(rows, cells, strict=True)], edit.stop
    return Line(columns, edits, rows) if _format_fits(edits) else None


def _fit(value: Any, edit: Edit, missing: MissingCodes, gap: str) -> str | None:
    room = edit.width - (edit.start == 0)
    if value is None or isinstance(value, str):
        text = gap if value is None else value
        return text if len(text) <= room else None
    for text in _spellings(value, edit):
        exact = len(text) <= room and read_number(text, edit) == value
        if exact and not missing.match(text, read_plain(text)):
            return text
    return None


def _spellings(value: float, edit: Edit) -> Iterator[str]:
    """As Fortran would print it, then without its leading zero, then with implied decimals."""
    number = Decimal(str(value))
    if edit.kind == "I":
        yield f"{number:.0f}"
        return
    if edit.kind != "F":
        yield _scientific(number.normalize(), edit.decimals)
    text = f"{number.scaleb(edit.scale):.{edit.decimals}f}" + "." * (not edit.decimals)
    yield text
    yield re.sub(r"^(-?)0\.", r"\1.", text)
    yield f"{number.scaleb(edit.scale + edit.decimals):.0f}"
