"""Grids of files without an index: the standard ones, and those of a METFILE.CFG."""

import re
from typing import NamedTuple

from plumekit.base.errors import FileError
from plumekit.base.files import PathLike, read_text
from plumekit.formats.arl.projection import GridParameters, to_map_grid

# At this spacing (km) and below, the 1992 model took the map to be oblique stereographic.
_OBLIQUE_SPACING = 40.0

# A mark within the ten characters of the label, as in "NGM #6", starts no comment.
_COMMENT = re.compile(r"^\s*[#!].*|(?<=.{10})[#!].*")
_COLUMNS = "A10, 5I3, 2X, 5F6.1, 12F6.4"


class NumberedGrid(NamedTuple):
    """What an index would have said. Levels are sigma or hPa, from the bottom up."""

    source: str
    nx: int
    ny: int
    parameters: GridParameters
    levels: tuple[float, ...]


def _polar(spacing: float, true_lat: float, lon: float, x: float, y: float) -> GridParameters:
    """`lon` (east) is the meridian that runs down the map from the pole, which is at (x, y)."""
    pole, lon_0 = (90.0, lon) if true_lat > 0 else (-90.0, lon - 180.0)
    return GridParameters(pole, 0.0, true_lat, lon_0, spacing, 0.0, pole, x, y, pole, 0.0)


# Draxler (1992), ERL ARL-195, Tables 1D and 4D. The ten lowest NGM levels have the fourth decimal
# that NOAA's indexed files give them. The tables list no levels for the LFM.
_NGM = (0.9823, 0.9432, 0.8967, 0.8437, 0.7848, 0.721, 0.6531, 0.582, 0.5086, 0.4341)
_MRF = (1000.0, 850.0, 700.0, 500.0, 400.0, 300.0, 250.0, 200.0, 150.0, 100.0, 70.0, 50.0)
_PEG = (0.995, 0.981, 0.960, 0.920, 0.856, 0.777, 0.688, 0.594, 0.497)
STANDARD_GRIDS = {
    0: NumberedGrid(
        "NGM", 65, 56, _polar(91.45, 60, -105, 25.5, 84.5), (*_NGM, 0.286, 0.146, 0.022)
    ),
    1: NumberedGrid("NGM", 28, 20, _polar(182.9, 60, -105, 10.75, 39.25), _NGM[:6]),
    2: NumberedGrid("MRF", 65, 65, _polar(381.0, 60, -80, 33, 33), _MRF),
    3: NumberedGrid("MRF", 65, 65, _polar(381.0, -60, 100, 33, 33), _MRF),
    4: NumberedGrid("LFM", 53, 45, _polar(190.5, 60, -105, 27, 49), ()),
    6: NumberedGrid("NGM", 33, 28, _polar(182.9, 60, -105, 13.25, 42.75), _NGM),
    7: NumberedGrid("PEG", 33, 33, _polar(91.45, 60, 50, 17, 99), _PEG),
}


def read_metfile(path: PathLike) -> dict[int, NumberedGrid]:
    """The grids of a METFILE.CFG (Draxler 1992, G.3), by number."""
    grids: dict[int, NumberedGrid] = {}
    for count, line in enumerate(read_text(path).split("\n"), start=1):
        line = _COMMENT.sub("", line).rstrip()
        if not line:
            continue
        try:
            number, grid = _parse_line(line)
            if grids.setdefault(number, grid) != grid:
                raise ValueError(f"grid {number} is described twice")
        except ValueError as error:
            fix = (
                "Give a label, the grid's number, its first and last column and row, the spacing "
                "in km, the true latitude, the pole's column and row, the longitude west and the "
                f"levels, in the columns {_COLUMNS}."
            )
            raise FileError(path, str(error), fix, f"line {count}") from None
    return grids


def _fields(line: str) -> tuple[list[int], list[float]]:
    """Five integers and the reals, by column, or else as words after the label."""

    def real(field: str, decimals: int) -> float:
        return float(field) if "." in field else int(field) / 10**decimals

    try:
        if "\t" in line or line[25:27].strip():
            raise ValueError
        integers = [int(line[at : at + 3]) for at in range(10, 25, 3)]
        reals = [real(line[at : at + 6], 1) for at in range(27, 57, 6)]
        return integers, reals + [real(line[at : at + 6], 4) for at in range(57, len(line), 6)]
    except ValueError:
        words = line.split()[1:]
    try:
        if len(words) >= 10:
            return [int(word) for word in words[:5]], [float(word) for word in words[5:]]
    except ValueError:
        pass
    raise ValueError(f"{line[:40]!r} does not describe a grid")


def _parse_line(line: str) -> tuple[int, NumberedGrid]:
    (number, left, right, bottom, top), (spacing, true_lat, x, y, west, *levels) = _fields(line)
    nx, ny = right - left + 1, top - bottom + 1
    if not (2 <= nx <= 999 and 2 <= ny <= 999 and spacing > 0 and true_lat != 0):
        raise ValueError(f"{nx} x {ny} points {spacing:g} km apart at {true_lat:g} are no grid")
    if not all(0 <= level <= 1100 for level in levels):
        raise ValueError("a level is neither sigma nor hPa")
    parameters = _polar(spacing, true_lat, -west, x - left + 1, y - bottom + 1)
    to_map_grid(parameters, nx, ny)
    source = "".join(line.split()[:1])[:4]
    return number, NumberedGrid(source, nx, ny, parameters, tuple(filter(None, levels)))


def is_oblique(grid: NumberedGrid) -> bool:
    return grid.parameters.spacing <= _OBLIQUE_SPACING
