"""What a table is saved in: plain text, gzip, zip or a workbook, told apart by content."""

import datetime
import gzip
import io
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from plumekit.base.errors import FileError
from plumekit.base.files import PathLike, read_bytes, read_text, reading

# A year of a city's hourly measurements is under a tenth of this.
LARGEST_UNPACKED_BYTES = 1_000_000_000

_GZIP, _ZIP, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
_UNSUPPORTED = (RuntimeError, ValueError, OverflowError)


class Source(NamedTuple):
    """A text, or a sheet's rows. `label` is for messages, and `name` is the innermost file's."""

    label: str
    name: str
    content: str | list[list[str]]


def sources(path: PathLike) -> Iterator[Source]:
    """Each text or sheet in a file."""
    with reading(path) as file:
        try:
            with file.open("rb") as stream:
                packed = stream.read(2) == _GZIP
            if packed:
                with gzip.open(file) as unzipped:
                    name = file.name.removesuffix(".gz")
                    yield from _unpack(unzipped, str(path), name)  # type: ignore[arg-type]
            elif _kind(file) == "archive":
                with zipfile.ZipFile(file) as archive:
                    for member in filter(_is_content, archive.namelist()):
                        with archive.open(member) as stream:
                            label = f"{path} ({member})"
                            yield from _unpack(stream, label, PurePosixPath(member).name)
            else:
                yield from _plain(file, str(path), file.name)
        except _DAMAGE + _UNSUPPORTED as error:
            fix = "Download it again, or unpack it yourself and name the file inside."
            raise FileError(path, f"it cannot be unpacked ({error})", fix) from None


def _is_content(member: str) -> bool:
    """Not a folder, nor one of the hidden files that macOS adds."""
    hidden = PurePosixPath(member).name.startswith(".") or member.startswith("__MACOSX/")
    return not (hidden or member.endswith("/"))


def _kind(file: Path) -> str:
    with file.open("rb") as stream:
        start = stream.read(4)
    if start == _ZIP:
        with zipfile.ZipFile(file) as archive:
            return "workbook" if _WORKBOOK_MEMBERS & set(archive.namelist()) else "archive"
    return "workbook" if start == _XLS else "text"


def _unpack(stream: IO[bytes], label: str, name: str) -> Iterator[Source]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "unpacked"
        with file.open("wb") as output:
            while block := stream.read(1 << 20):
                output.write(block)
                if output.tell() > LARGEST_UNPACKED_BYTES:
                    cause = f"it unpacks to more than {LARGEST_UNPACKED_BYTES / 1e9:g} GB"
                    raise FileError(label, cause, "Unpack it yourself and split it.")
        yield from _plain(file, label, name)


def _plain(file: Path, label: str, name: str) -> Iterator[Source]:
    if _kind(file) == "workbook":
        sheets = _sheets(read_bytes(file), label)
        for title, rows in sheets.items():
            yield Source(f"{label} (sheet {title})" if len(sheets) > 1 else label, name, rows)
        return
    try:
        yield Source(label, name, read_text(file))
    except FileError as error:
        raise FileError(label, error.cause, error.fix, error.place) from None


def _sheets(data: bytes, label: str) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    # A panic of the library's Rust code is not an Exception.
    except BaseException as error:
        fix = "Open it in a spreadsheet program and save it again, or save it as CSV."
        raise FileError(label, f"the workbook cannot be read ({error})", fix) from None
    return {
        title: [list(map(_as_text, row)) for row in rows] for title, rows in sheets.items() if rows
    }


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, second = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
    if isinstance(cell, datetime.datetime):
        # A spreadsheet keeps a time as a fraction of a day, so 01:00 may be 00:59:59.999.
        return f"{cell + datetime.timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    return str(cell)
