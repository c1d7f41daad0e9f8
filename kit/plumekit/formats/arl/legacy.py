"""Finding the times in a file of the 1992 layout, which has labels but no index."""

from dataclasses import replace
from pathlib import Path

from plumekit.base.errors import FileError
from plumekit.base.files import PathLike
from plumekit.formats.arl import labels
from plumekit.formats.arl.index import NAME, Layout
from plumekit.formats.arl.metfile import STANDARD_GRIDS, NumberedGrid, is_oblique, read_metfile
from plumekit.formats.arl.periods import Period, RecordFile

_DESCRIBE_IT = "Describe the grid in a METFILE.CFG beside the file, or name one with metfile=."
_Names = tuple[tuple[str, ...], ...]


def scan_without_index(file: RecordFile, metfile: PathLike | None) -> list[Period]:
    """The file's times, in the file's order."""
    beside = (Path(file.path).with_name(name) for name in ("METFILE.CFG", "metfile.cfg"))
    metfile = metfile or next((path for path in beside if path.is_file()), None)
    return _Scanner(file, STANDARD_GRIDS | (read_metfile(metfile) if metfile else {})).run()


class _Scanner:
    """Reads every label of the first time, and after that only those at the ends of each."""

    def __init__(self, file: RecordFile, grids: dict[int, NumberedGrid]) -> None:
        self.file, self.grids = file, grids
        self.first_grid = self._grid(0, file.read(0, labels.LENGTH))
        self.record_length = labels.LENGTH + self.first_grid.nx * self.first_grid.ny
        self.record_count = file.size // self.record_length
        self.layouts: dict[tuple[NumberedGrid, _Names], Layout] = {}

    def run(self) -> list[Period]:
        periods, record = [], 0
        usual: dict[NumberedGrid, Layout] = {}
        while record < self.record_count:
            label = self._label(record)
            if labels.is_missing(label) and not self._has_time(label):
                record += 1
                continue
            grid = self._grid(record, label)
            layout = usual.get(grid)
            if layout is None or not self._fits(record, label, layout):
                names = self._read_names(record, label, grid)
                count = sum(map(len, names))
                if layout and record + count == self.record_count and count < len(layout.slots):
                    raise self.file.cut_short(self.record_length, record + len(layout.slots))
                layout = self._layout(record, grid, names)
                if not any(labels.MISSING_NAME in level for level in names):
                    usual[grid] = layout
            if layout.fields:
                periods.append(self._period(record, label, layout))
            record += len(layout.slots)
        if self.file.size % self.record_length:
            raise self.file.cut_short(self.record_length, self.record_count + 1)
        if not periods:
            raise FileError(self.file.path, "all its times are missing", "Use another file.")
        return self._on_common_levels(periods)

    @staticmethod
    def _has_time(label: bytes) -> bool:
        try:
            labels.time_of(label)
        except ValueError:
            return False
        return True

    def _period(self, record: int, label: bytes, layout: Layout) -> Period:
        try:
            time, forecast_hour = labels.time_of(label), max(int(label[8:10]), 0)
        except ValueError as error:
            raise self._error(record, f"the label is garbled: {error}") from None
        return Period(
            self.file.path, time, labels.stamp_of(label), forecast_hour, layout, record, b""
        )

    def _error(self, record: int, cause: str, fix: str = labels.FETCH_AGAIN) -> FileError:
        return labels.record_error(self.file.path, record, cause, fix)

    def _label(self, record: int) -> bytes:
        label = self.file.read(record * self.record_length, labels.LENGTH)
        if labels.is_missing(label) or (
            labels.PATTERN.match(label) and NAME.fullmatch(labels.name_of(label))
        ):
            return label
        cause = f"{labels.quoted(label[:24])} does not begin a record label"
        size = f"{self.first_grid.nx} x {self.first_grid.ny}"
        fix = f"The file is garbled, or its grid does not have {size} points. {_DESCRIBE_IT}"
        raise self._error(record, cause, fix)

    def _grid(self, record: int, label: bytes) -> NumberedGrid:
        number = label[12:14].strip()
        grid = self.grids.get(int(number)) if number.isdigit() else None
        if grid is None:
            cause = f"the file has no index, and its grid number {labels.quoted(number)} is unknown"
            raise self._error(record, cause, _DESCRIBE_IT)
        if is_oblique(grid):
            cause = "a 1992 grid of 40 km or less is oblique stereographic, which is not supported"
            raise self._error(record, cause, "Use meteorology with index records.")
        if record and (grid.nx, grid.ny) != (self.first_grid.nx, self.first_grid.ny):
            raise self._error(record, "the grid's size changes here", "Keep one grid to a file.")
        return grid

    @staticmethod
    def _together(label: bytes, other: bytes) -> bool:
        """Whether two labels have the same time and grid."""
        same_grid = label[12:14].replace(b" ", b"0") == other[12:14].replace(b" ", b"0")
        return same_grid and labels.stamp_of(label) == labels.stamp_of(other)

    def _fits(self, record: int, label: bytes, layout: Layout) -> bool:
        """Whether the time that starts here begins and ends as `layout` does."""
        end = record + len(layout.slots)
        if end > self.record_count or labels.name_of(label) != layout.slots[0].name:
            return False
        last = self._label(end - 1)
        if not self._together(label, last) or labels.name_of(last) != layout.slots[-1].name:
            return False
        return end == self.record_count or not self._together(label, self._label(end))

    def _read_names(self, start: int, first: bytes, grid: NumberedGrid) -> _Names:
        """The variables of each level, up to the next time or a repeat of this one."""
        names: list[list[str]] = [[]]
        for record in range(start, self.record_count):
            label = self._label(record)
            digits, name = label[10:12].strip(), labels.name_of(label)
            level = int(digits) if digits.isdigit() else -1
            if not self._together(first, label):
                break
            if labels.is_missing(label):
                name, level = labels.MISSING_NAME, min(max(level, len(names) - 1), len(grid.levels))
            elif level < 0:
                raise self._error(record, f"the label's level is {labels.quoted(digits)}")
            elif level < len(names) - 1 or (level == len(names) - 1 and name in names[-1]):
                break
            if level > len(grid.levels):
                cause = f"it is on level {level}, but {len(grid.levels)} are known for its grid"
                raise self._error(record, cause, _DESCRIBE_IT)
            names += [[] for _ in range(level + 1 - len(names))]
            names[level].append(name)
        return tuple(map(tuple, names))

    def _layout(self, record: int, grid: NumberedGrid, names: _Names) -> Layout:
        if (grid, names) not in self.layouts:
            levels = grid.levels[: len(names) - 1]
            on_pressure = max(grid.levels, default=0) > 1
            if not on_pressure and any("HGTS" in level for level in names[1:]):
                cause = "it has the heights of pressure levels, but its grid's levels are sigma"
                raise self._error(record, cause, "Give the levels in hPa in METFILE.CFG, as 850.0.")
            vertical, surface = ("pressure", 0.0) if on_pressure else ("sigma", 1.0)
            self.layouts[grid, names] = Layout(
                grid.source,
                grid.parameters,
                0.0,
                grid.nx,
                grid.ny,
                vertical,
                (surface, *levels),
                names,
            )
        return self.layouts[grid, names]

    def _on_common_levels(self, periods: list[Period]) -> list[Period]:
        """A time that lacks its top records still belongs on the file's levels."""
        padded = {}
        for (grid, _), layout in self.layouts.items():
            siblings = (other for (key, _), other in self.layouts.items() if key == grid)
            levels = max((other.levels for other in siblings), key=len)
            names = layout.names + ((),) * (len(levels) - len(layout.levels))
            padded[id(layout)] = replace(layout, levels=levels, names=names)
        return [replace(period, layout=padded[id(period.layout)]) for period in periods]
