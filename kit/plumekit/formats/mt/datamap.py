"""The data map: the key words that describe a set, its subsets and their lines."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from plumekit.formats.mt.fortran import Edit, parse_format
from plumekit.formats.mt.records import PREFIX_LENGTH, RESTORE, Findings, Record

# Printed listings do not tell the letter O from a zero, and it can mean nothing else here.
_LINE_TYPES = re.compile(r"L([0-9O]{2})(?: *- *L([0-9O]{2}))?")
_FIELD_PLACE = re.compile(r"L([0-9O]{2})F([0-9O]{2})")
_TEXT_WORDS = {
    "SET": ("TITLE", "NUMBER", "NAME", "CITATION", "DESCRIPTION"),
    "SUB": ("TITLE", "NUMBER", "NAME", "SOURCE", "MISSING VALUE"),
}
_REQUIRED = {"SET": ("TITLE", "NUMBER", "NAME"), "SUB": ("TITLE", "NUMBER", "NAME", "SOURCE")}


@dataclass
class Field:
    name: str
    units: str
    edit: Edit | None
    description: str


@dataclass
class LineType:
    """`free` is None until a LIN FORMAT settles it; the subset's format then applies."""

    at: Record
    group: str = ""
    free: bool | None = None
    edits: list[Edit] = field(default_factory=list)
    fields: dict[int, Field] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)


@dataclass
class Section:
    """What sets and subsets share. A definition is [standard name, code, meaning]."""

    at: Record
    texts: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    definitions: list[list[str]] = field(default_factory=list)


@dataclass
class Subset(Section):
    free: bool | None = None
    group: str = ""
    in_data: bool = False
    lines: dict[str, LineType] = field(default_factory=dict)

    def line(self, digits: str, at: Record) -> LineType:
        return self.lines.setdefault(f"L{digits.replace('O', '0')}", LineType(at, self.group))


@dataclass
class DataMap(Section):
    runs: list[tuple[int, str]] = field(default_factory=list)
    subsets: dict[int, Subset] = field(default_factory=dict)


class _BadRecord(Exception):
    """Its arguments are the cause and the fix."""


def read_map(records: list[Record], findings: Findings) -> DataMap:
    """Interpret the key words, and hand each data record to its line type."""
    archive = DataMap(records[0])
    ended = False
    if _key_word(records[0])[0] != "SET START":
        findings.add("error", records[0], "the set does not begin with SET START", RESTORE)
    for record in records:
        try:
            if ended:
                raise _BadRecord("it follows SET END", "Keep each set in a file of its own.")
            if record.kind[1].isdigit():
                _take_data(archive, record)
                continue
            word, rest = _key_word(record)
            if word == "SET END":
                ended = True
            elif word == "SUB START":
                _start_subset(archive, record)
            elif not _take_key_word(archive, record, word, rest, findings):
                cause = f"{word!r} is not a key word, and the record was not used"
                findings.add("warning", record, cause, "Check its spelling.")
        except _BadRecord as error:
            findings.add("error", record, *error.args)
    if not ended:
        findings.add("error", records[-1], "the file stops here, without SET END", RESTORE)
    _check_section(archive, "SET", archive.at.set_number, findings)
    for number, subset in archive.subsets.items():
        _check_section(subset, "SUB", number, findings)
        for name, line in subset.lines.items():
            _settle_fields(name, line, subset, findings)
    return archive


def _key_word(record: Record) -> tuple[str, str]:
    word, _, rest = record.text[PREFIX_LENGTH:].partition("\\")
    return " ".join([record.kind, *word.upper().split()]), rest.strip()


def _parameters(rest: str, count: int) -> list[str]:
    """The last parameter is prose, and keeps any backslash in it."""
    parts = [part.strip() for part in rest.split("\\", count - 1)]
    return parts + [""] * (count - len(parts))


def _start_subset(archive: DataMap, record: Record) -> None:
    if record.subset in archive.subsets:
        raise _BadRecord(f"subset {record.subset} starts a second time", "Number subsets in turn.")
    archive.subsets[record.subset] = Subset(record)


def _subset_of(archive: DataMap, record: Record) -> Subset:
    if record.subset != next(reversed(archive.subsets), None):
        cause = f"it is marked subset {record.subset}, but does not follow that subset's SUB START"
        raise _BadRecord(cause, RESTORE)
    return archive.subsets[record.subset]


def _take_data(archive: DataMap, record: Record) -> None:
    subset = _subset_of(archive, record)
    if record.kind not in subset.lines:
        cause = f"subset {record.subset} does not define the line type {record.kind}"
        raise _BadRecord(cause, "Add its LIN FORMAT and LIN FIELD records.")
    subset.lines[record.kind].records.append(record)
    if not subset.in_data:
        subset.in_data = True
        raise _BadRecord("data begin without SUB DATA", "End the subset's map with SUB DATA.")


def _take_key_word(
    archive: DataMap, record: Record, word: str, rest: str, findings: Findings
) -> bool:
    """Returns whether the word is known."""
    section = archive if record.kind == "SET" else _subset_of(archive, record)
    if word[4:] in _TEXT_WORDS.get(record.kind, ()):
        section.texts[word[4:]].append(rest)
    elif word in ("SET DEFINITION", "SUB DEFINITION"):
        _define(section, record, rest, findings)
    elif word == "SET RUN":
        number, name = _parameters(rest, 2)
        if not re.fullmatch("[0-9]{1,3}", number):
            raise _BadRecord(f"{number!r} is not a run number", "Give three digits.")
        if int(number) in dict(archive.runs):
            findings.add("note", record, f"run {number} is named a second time")
        archive.runs.append((int(number), name))
    elif isinstance(section, Subset):
        return _take_layout(section, record, word, rest)
    else:
        return word == "SET START"
    return True


def _define(section: Section, record: Record, rest: str, findings: Findings) -> None:
    """A record without a code continues the one before, however many backslashes it has."""
    name, code, meaning = _parameters(rest, 3)
    if "\\" not in rest:
        section.definitions.append(["", "", rest])
        return
    if rest.count("\\") == 1:
        code, meaning = "", code
    earlier = section.definitions
    if earlier and not code and name in ("", earlier[-1][0]):
        earlier[-1][2] += " " + meaning.lstrip("\\ ")
        return
    if code and any(entry[:2] == [name, code] for entry in earlier):
        findings.add("note", record, f"the code {code!r} of {name} is defined a second time")
    earlier.append([name, code, meaning])


def _take_layout(subset: Subset, record: Record, word: str, rest: str) -> bool:
    if word == "SUB DATA":
        subset.in_data = True
    elif word == "SUB FORMAT" and rest.upper().rstrip("\\ ") in ("FIXED", "FREE"):
        subset.free = rest.upper().startswith("FREE")
    elif word in ("LIN FORMAT", "SUB FORMAT"):
        # The Minnesota listing gives one line's format under SUB FORMAT.
        name, text = _parameters(rest, 2)
        match = _LINE_TYPES.fullmatch(name.upper())
        if match is None or match[2] or not text:
            fix = "Write SUB FORMAT\\FIXED, SUB FORMAT\\FREE or LIN FORMAT\\L01\\(format)."
            raise _BadRecord(f"{rest!r} is not a format", fix)
        line, text = subset.line(match[1], record), text.rstrip("\\ ")
        line.free = text.upper() == "FREE"
        line.edits = [] if line.free else _parse(text)
    elif word == "LIN GROUP TITLE":
        subset.group = rest
    elif word == "LIN GROUP LINES":
        for part in filter(str.strip, rest.upper().split("\\")):
            if (match := _LINE_TYPES.fullmatch(part.strip())) is None:
                raise _BadRecord(f"{part!r} is not a line type", "Write L03, or L03-L07.")
            first, last = (int((end or match[1]).replace("O", "0")) for end in match.groups())
            for number in range(first, last + 1):
                subset.line(f"{number:02}", record).group = subset.group
    elif word == "LIN FIELD":
        _take_field(subset, record, rest)
    else:
        return False
    return True


def _take_field(subset: Subset, record: Record, rest: str) -> None:
    place, name, units, text, description = _parameters(rest, 5)
    match = _FIELD_PLACE.fullmatch(place.upper())
    if match is None or not name or rest.count("\\") < 2:
        fix = "Write LIN FIELD\\L01F01\\name\\units\\format\\description."
        raise _BadRecord("this field lacks its place, name or units", fix)
    line, position = subset.line(match[1], record), int(match[2].replace("O", "0"))
    if position in line.fields:
        raise _BadRecord(f"{place} is defined a second time", "Number the fields in turn.")
    if rest.count("\\") == 3 and (subset.free if line.free is None else line.free):
        text, description = "", text
    edits = _parse(text) if text.upper() not in ("", "FREE") else []
    if len(edits) > 1:
        raise _BadRecord(f"{text!r} describes several fields", "Give each its own LIN FIELD.")
    line.fields[position] = Field(name, units, edits[0] if edits else None, description)


def _parse(text: str) -> list[Edit]:
    try:
        return parse_format(text)
    except ValueError as error:
        cause = f"the format {text[:80]!r} cannot be read: {error}"
        raise _BadRecord(cause, "Write it as in Fortran, such as 10X,F5.2.") from None


def _check_section(section: Section, kind: str, number: int, findings: Findings) -> None:
    for word in _REQUIRED[kind]:
        if word not in section.texts:
            findings.add("note", section.at, f"the required {kind} {word} is absent")
    for stated in section.texts.get("NUMBER", ()):
        if stated.lstrip("0") != str(number).lstrip("0"):
            cause = f"{kind} NUMBER is {stated!r}, but the prefix says {number}"
            findings.add("warning", section.at, cause, "Make them agree.")


def _settle_fields(name: str, line: LineType, subset: Subset, findings: Findings) -> None:
    """Give every field its columns. LIN FIELD outranks LIN FORMAT, as in the report's program."""
    if line.free is None:
        line.free = bool(subset.free)
    if not line.fields:
        edits = line.edits or [Edit(0, "A", 1000)]
        if len(edits) == 1 and edits[0].kind == "A":
            line.free, line.fields = False, {1: Field("TEXT", "NO UNITS", edits[0], "")}
        else:
            line.fields = {n: Field(f"F{n:02}", "", edit, "") for n, edit in enumerate(edits, 1)}
        return
    line.fields = dict(sorted(line.fields.items()))
    if list(line.fields) != list(range(1, len(line.fields) + 1)):
        cause = f"the fields of {name} are not numbered 1 to {len(line.fields)}"
        findings.add("error", line.at, cause, "Give every value a LIN FIELD record.")
    if line.free:
        return
    disagree = bool(line.edits) and len(line.edits) != len(line.fields)
    for position, entry in list(line.fields.items()):
        listed = line.edits[position - 1] if 0 < position <= len(line.edits) else None
        entry.edit = entry.edit or listed
        if entry.edit is None:
            cause = f"{entry.name} of {name} has no format"
            findings.add("error", line.at, cause, "Give it one, or write SUB FORMAT\\FREE.")
            del line.fields[position]
        elif listed and (listed.stop, *listed[3:]) != (entry.edit.stop, *entry.edit[3:]):
            disagree = True
    if disagree:
        cause = f"the LIN FORMAT of {name} disagrees with its LIN FIELD records, which are followed"
        findings.add("note", line.at, cause)
