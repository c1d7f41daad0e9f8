"""Fortran 77 formats: which columns a field has, and what number its characters mean."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_MOST_STEPS = 2000
_MOST_COLUMNS = 1000
_DEEPEST_NESTING = 8

_ITEM = re.compile(
    r"(?P<scale>[-+]?\d{1,2})P|(?P<skip>\d{0,3})X|(?P<tab>T[LR]?)(?P<to>\d{1,3})|B(?P<blanks>[NZ])"
    r"|(?P<repeat>\d{0,3})(?:(?P<open>\()|(?P<kind>[AIFEDG])(?P<width>\d{1,3})"
    r"(?:\.(?P<decimals>\d{1,3})(?:E\d)?)?)|(?P<close>\))|,|S[PS]?",
    re.ASCII,
)
_INTEGER = re.compile(r"[-+]? *\d{1,19}", re.ASCII)
_REAL = re.compile(
    r"(?P<sign>[-+]?) *(?P<digits>\d+(?:\.\d*)?|\.\d+)"
    r"(?:[ED](?P<exponent>[-+ ]?\d{1,3})|(?P<bare_exponent>[-+]\d{1,3}))?",
    re.ASCII | re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[EDed][-+]?\d{1,3})?", re.ASCII)


class Edit(NamedTuple):
    """One field: `start` counts from 0, and `kind` is the descriptor's letter."""

    start: int
    kind: str
    width: int
    decimals: int = 0
    scale: int = 0
    blanks_are_zeros: bool = False

    @property
    def stop(self) -> int:
        return self.start + self.width

    @property
    def descriptor(self) -> str:
        scale = f"{self.scale}P" if self.scale else ""
        decimals = "" if self.kind in "AI" else f".{self.decimals}"
        return f"{'BZ,' * self.blanks_are_zeros}{scale}{self.kind}{self.width}{decimals}"

    def __str__(self) -> str:
        return f"{self.start}X,{self.descriptor}" if self.start else self.descriptor


def parse_format(text: str) -> list[Edit]:
    """The fields of a format such as "(1X,I4,5F8.3)" or "10X,F5.2". Raises ValueError."""
    edits: list[Edit] = []
    column, scale, zeros = 0, 0, False
    for item in _unroll(_items(text), 0):
        if item["scale"]:
            scale = int(item["scale"])
        elif item["skip"] is not None:
            column += int(item["skip"] or 1)
        elif item["tab"]:
            to = int(item["to"])
            column = max(0, {"T": to - 1, "TL": column - to, "TR": column + to}[item["tab"]])
        elif item["blanks"]:
            zeros = item["blanks"] == "Z"
        elif kind := item["kind"]:
            width, real = int(item["width"]), kind not in "AI"
            if not width or (real and item["decimals"] is None):
                raise ValueError(f"{item[0]} lacks a width or its decimals")
            decimals = int(item["decimals"]) if real else 0
            edits.append(Edit(column, kind, width, decimals, scale * real, zeros and kind != "A"))
            column += width
        if column > _MOST_COLUMNS:
            raise ValueError(f"it runs past column {_MOST_COLUMNS}")
    return edits


def _items(text: str) -> Iterator[re.Match[str]]:
    text, position = text.upper().replace(" ", ""), 0
    while position < len(text):
        item = _ITEM.match(text, position)
        if item is None:
            raise ValueError(f"{text[position : position + 12]!r} is not an edit descriptor")
        yield item
        position = item.end()


def _unroll(items: Iterator[re.Match[str]], depth: int) -> list[re.Match[str]]:
    """The items up to the closing bracket, with repeat counts written out."""
    steps: list[re.Match[str]] = []
    for item in items:
        if item["close"]:
            if not depth:
                raise ValueError("its brackets do not match")
            return steps
        if depth > _DEEPEST_NESTING:
            raise ValueError("its brackets are nested too deeply")
        group = _unroll(items, depth + 1) if item["open"] else [item]
        steps += group * int(item["repeat"] or 1)
        if len(steps) > _MOST_STEPS:
            raise ValueError("it repeats too often")
    if depth:
        raise ValueError("its brackets do not match")
    return steps


def line_format(edits: Iterable[Edit | None]) -> str:
    """The format of a whole line. The blank before a number is counted in, to keep it short."""
    items, used, scale = [], 0, 0
    for edit in filter(None, edits):
        skip = edit.start - used
        if skip == 1 and edit.kind != "A":
            edit, skip = edit._replace(width=edit.width + 1), 0
        items += [f"{skip}X"] * (skip > 0)
        # A scale factor lasts until the next one.
        change = f"{edit.scale}P" if edit.kind not in "AI" and edit.scale != scale else ""
        scale = edit.scale if change else scale
        items.append(change + edit._replace(scale=0).descriptor)
        used += skip + edit.width
    return f"({','.join(items)})"


def read_number(cell: str, edit: Edit) -> int | float | None:
    """The number in a field's columns, or None if they hold none.

    Without a point, the last `decimals` digits are the fraction. Without an exponent, a scale
    factor kP divides by 10**k. Fortran would join digits across a blank; that is refused here,
    since it is how two misaligned numbers look.
    """
    if edit.blanks_are_zeros:
        cell = cell.ljust(edit.width).lstrip().replace(" ", "0")
    cell = cell.strip()
    if edit.kind == "I":
        whole = int(cell.replace(" ", "")) if _INTEGER.fullmatch(cell) else None
        return whole if whole is not None and abs(whole) < 2**63 else None
    match = _REAL.fullmatch(cell)
    if match is None:
        return None
    exponent = match["exponent"] or match["bare_exponent"]
    power = int(exponent) if exponent else -edit.scale
    if "." not in match["digits"]:
        power -= edit.decimals
    value = float(f"{match['sign']}{match['digits']}e{power}")
    return value if math.isfinite(value) else None


def read_plain(word: str) -> int | float | None:
    """A number at face value, as in free format, or None if the word is not one."""
    if not _PLAIN.fullmatch(word):
        return None
    if _INTEGER.fullmatch(word) and abs(int(word)) < 2**63:
        return int(word)
    value = float(word.upper().replace("D", "E"))
    return value if math.isfinite(value) else None
