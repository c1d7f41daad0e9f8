"""From data records to columns of values, in fixed and in free format."""

import re
from collections.abc import Iterable

import numpy as np

from plumekit.formats.mt import units
from plumekit.formats.mt.datamap import Field, LineType, Subset
from plumekit.formats.mt.fortran import read_number, read_plain
from plumekit.formats.mt.records import PREFIX_LENGTH, Findings, Record

Columns = dict[int, np.ndarray]

_SEPARATOR = re.compile(r"\s*[,\\]\s*|\s+")
_JOINING_MINUS = re.compile(r"(?<=[0-9.])(?=-[0-9.])")
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?", re.ASCII)
_DIGITS = frozenset("0123456789.")
_LEADERS = _DIGITS | {"-"}


class MissingCodes:
    """A subset's codes for a missing number. A blank is always missing, and never zero."""

    def __init__(self, codes: Iterable[str]) -> None:
        words = {code.strip("\\ ").upper() for code in codes} - {"NONE", "SPACE", "SPACES"}
        self.words = {"0" if word in ("ZERO", "ZEROS") else word for word in words} | {""}
        self.numbers = {read_plain(word) for word in self.words} - {None}

    def match(self, cell: str, value: float | None) -> bool:
        """-99 in an F5.2 field is the code -99, though its implied decimals make it -0.99."""
        word = cell.strip()
        if word.upper() in self.words:
            return True
        return bool(self.numbers) and (value in self.numbers or read_plain(word) in self.numbers)


def read_subset(
    subset: Subset, missing: MissingCodes, first_column: int | None, findings: Findings
) -> tuple[dict[str, Columns], int]:
    """The columns of each line type that has data, and the column that offsets count from.

    The report's program counts from column 18, the blank that ends the prefix. Its prose can be
    read as counting from 19, which is taken only if it fits the data and 18 does not.
    """

    def attempt(column: int) -> tuple[dict[str, Columns], Findings]:
        found = Findings()
        lines = {name: line for name, line in subset.lines.items() if line.records}
        return {n: _read_line(line, missing, column, found) for n, line in lines.items()}, found

    column = first_column or PREFIX_LENGTH
    tables, found = attempt(column)
    if found and first_column is None:
        shifted, misfits = attempt(column + 1)
        if not misfits:
            tables, found, column = shifted, misfits, column + 1
            cause = "this subset's fields fit only when counted from column 19, and were read so"
            found.add("warning", subset.at, cause, "Give first_column=19 to confirm it.")
    findings.extend(found)
    return tables, column


def _read_line(line: LineType, missing: MissingCodes, column: int, findings: Findings) -> Columns:
    if line.free:
        rows = [_split(record, list(line.fields.values()), findings) for record in line.records]
        cells = dict(zip(line.fields, map(list, zip(*rows, strict=True)), strict=True))
    else:
        cells = _cut(line, column, findings)
    return {
        position: _decode(cells[position], entry, line, missing, findings)
        for position, entry in line.fields.items()
    }


def _cut(line: LineType, column: int, findings: Findings) -> dict[int, list[str]]:
    """Cut records into fields, and report any number that runs over the edge of its field."""
    texts = [record.text[column - 1 :] for record in line.records]
    for record in line.records:
        if "\t" in record.text:
            findings.add("error", record, "a tab hides its columns", "Replace tabs with blanks.")
    edits = {position: entry.edit for position, entry in line.fields.items() if entry.edit}
    covered = {index for edit in edits.values() for index in range(edit.start, edit.stop)}
    for position, edit in edits.items():
        for outside, left in ((edit.start - 1, edit.start - 1), (edit.stop, edit.stop - 1)):
            if edit.kind == "A" or outside < 0 or outside in covered:
                continue
            for record, text in zip(line.records, texts, strict=True):
                if text[left + 1 : left + 2] in _DIGITS and text[left] in _LEADERS:
                    cause = f"a number runs over the edge of {line.fields[position].name} ({edit})"
                    findings.add("warning", record, cause, "Check the record's alignment.")
    return {n: [text[edit.start : edit.stop] for text in texts] for n, edit in edits.items()}


def _split(record: Record, fields: list[Field], findings: Findings) -> list[str]:
    """The values between blanks, commas and backslashes. A minus sign stays with its number."""
    words = _SEPARATOR.split(record.text[PREFIX_LENGTH:].strip())
    while len(words) > len(fields) and not words[-1]:
        words.pop()
    if len(words) == len(fields) + 1 and not words[0]:
        del words[0]
    if len(words) < len(fields):
        parted = [part for word in words for part in _part_at_minus(word)]
        if len(words) < len(parted) <= len(fields):
            if any(re.fullmatch(r"\d+-\d+", word) for word in words):
                cause = "a dash joins two whole numbers, and was read as the sign of the second"
                findings.add("warning", record, cause, "If it marks a range, make it a blank.")
            words = parted
    # Only a remark can be left off the end: any other gap could be anywhere in the record.
    absent = fields[len(words) :]
    if len(words) <= len(fields) and all(_is_remark(entry) for entry in absent):
        return words + [""] * len(absent)
    cause = f"it has {len(words)} values, and {record.kind} has {len(fields)} fields"
    findings.add("error", record, cause, "Give each field a value or a missing-value code.")
    return [""] * len(fields)


def _part_at_minus(word: str) -> list[str]:
    parts = _JOINING_MINUS.split(word)
    return parts if all(read_plain(part) is not None for part in parts) else [word]


def _is_remark(entry: Field) -> bool:
    return entry.units.upper() in units.CODED or entry.name.upper() in ("REMARK", "REMARKS")


def _is_text(cells: set[str], entry: Field, missing: MissingCodes) -> bool:
    if entry.edit:
        return entry.edit.kind == "A"
    numeric = [read_plain(cell) is not None for cell in cells if not missing.match(cell, None)]
    if _is_remark(entry) or (units.is_label(entry.units) and not all(numeric)):
        return True
    return units.spell(entry.units) is None and bool(numeric) and not any(numeric)


def _decode(
    cells: list[str], entry: Field, line: LineType, missing: MissingCodes, findings: Findings
) -> np.ndarray:
    distinct, edit = set(cells), entry.edit
    known: dict[str, object] = {}
    if entry.units == units.ISO_TIME:
        wanted, dtype = "a time", "datetime64[us]"
        known = {cell: time for cell in distinct if (time := _read_time(cell.strip())) is not None}
    elif _is_text(distinct, entry, missing):
        return np.array([cell.strip() for cell in cells], dtype=object)
    else:
        for cell in distinct:
            value = read_number(cell, edit) if edit and not line.free else read_plain(cell)
            if missing.match(cell, value):
                known[cell] = np.nan
            elif value is not None:
                known[cell] = value
        whole = len(known) == len(distinct) and all(isinstance(v, int) for v in known.values())
        wanted, dtype = "a number", "int64" if whole else "float64"
    if len(known) < len(distinct):
        for record, cell in zip(line.records, cells, strict=True):
            if cell not in known:
                form = f" ({edit})" if edit else ""
                cause = f"{entry.name}{form} is {cell[:40]!r}, which is not {wanted}"
                findings.add("error", record, cause, "Mend the value or its alignment.")
    return np.array([known.get(cell) for cell in cells], dtype=dtype)


def _read_time(word: str) -> np.datetime64 | None:
    try:
        return np.datetime64(word, "us") if not word or _ISO_TIME.fullmatch(word) else None
    except ValueError:
        return None
