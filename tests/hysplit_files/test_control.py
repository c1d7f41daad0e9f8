from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from hysplit_files.made import TEXT_PIECES, garbled, read_or_refuse
from plumekit.base.errors import FileError, PlumekitWarning
from plumekit.formats.control import ControlTime, read_control

SHARED = "79 02 28 06 30\n2\n51.5 -0.1 20\n52 1 30 2.5D2 1e4\n-12\n2\n9000.\n1\nmet/\nfeb.arl\n"
TRAJECTORY = SHARED + "./\npaths\n"
CONCENTRATION = SHARED + (
    "1\nIODI\n1.0D-3\n0.5\n00 00 00 01 00\n"
    "1\n0 0\n0.1 0.2\n4 6\nout/\ncloud\n3\n0 50 200\n00 00 00 00 00\n79 02 27 24 00\n1 01 30\n"
    "1\n2.0 1.5 1.0\n0.01 0 0 0 0\n0 8e-5 4e-5\n8.02\n0\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "CONTROL").write_bytes(text.encode(encoding))
        return read_control(tmp_path / "CONTROL")

    return read


def with_line(number, text, control=CONCENTRATION):
    lines = control.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


def test_every_real_control_is_of_the_kind_its_run_was(data):
    paths = sorted(data.rglob("CONTROL*"))
    assert len(paths) > 25
    for path in paths:
        control = read_control(path)
        assert control.is_trajectory == path.parent.name.startswith("traj_")
        if "hysplit_runs" in path.parts:
            assert all(file.path.is_file() for file in control.met_files)


def test_real_deposition_lines_go_to_their_pollutants(data):
    control = read_control(data / "hysplit_runs/conc_ngm_deposition/CONTROL")
    dry, wet, settling, decaying = (each.deposition for each in control.pollutants)
    assert (dry.velocity, wet.in_cloud, settling.density) == (0.01, 8e-5, 2.5)
    assert (decaying.half_life, decaying.lines["half_life"]) == (0.5, 57)


def test_values_and_lines(read, tmp_path):
    control = read(CONCENTRATION)
    first, second = control.sources
    assert (first.lat, first.lon, first.height, first.rate, first.line) == (51.5, -0.1, 20, None, 3)
    assert (second.rate, second.area) == (250, 1e4)
    assert (control.hours, control.backward, control.lines["hours"]) == (-12, True, 5)
    assert control.met_files[0].path == tmp_path / "met/feb.arl"
    (pollutant,), (grid,) = control.pollutants, control.grids
    assert (pollutant.name, pollutant.rate, pollutant.deposition.is_active) == ("IODI", 1e-3, True)
    assert (grid.spacing, grid.span, grid.levels) == ((0.1, 0.2), (4, 6), (0, 50, 200))
    assert (grid.sampling_type, grid.interval_minutes, grid.lines["levels"]) == (1, 90, 23)


@pytest.mark.parametrize(
    ("fields", "backward", "expected"),
    [
        ((79, 2, 28, 6, 30), False, "1979-02-28T06:30"),
        ((2045, 1, 1, 0, 0), False, "2045-01-01"),
        ((99, 12, 31, 24, 0), False, "2000-01-01"),
        ((0, 1, 2, 3, 0), False, "2000-01-02T03"),
        ((0, 0, 0, 0, 0), False, "2010-01-31"),
        ((0, 0, 1, 12, 0), False, "2010-02-01T12"),
        ((0, 0, 1, 12, 0), True, "2010-01-29T12"),
        ((0, 0, 0, -6, 0), True, "2010-01-30T18"),
    ],
)
def test_dates(fields, backward, expected):
    origin = np.datetime64("2010-01-31", "ns")
    assert ControlTime(*fields).resolve(origin, backward=backward) == np.datetime64(expected)


def test_only_a_stop_of_zeros_is_the_end_of_the_run():
    start, end = np.datetime64("2010-01-01"), np.datetime64("2010-01-09")
    assert ControlTime(0, 0, 0, 0, 0).resolve(start, if_zero=end) == end
    assert ControlTime(0, 0, 1, 0, 0).resolve(start, if_zero=end) == start + 1


@pytest.mark.parametrize("clean", [TRAJECTORY, CONCENTRATION])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\t# 2 remarks\n\n"),
        (" ", ","),
        (" ", ", "),
        ("/", "\\"),
        ("79 02", "1979 02"),
        ("9000.", "9000. top of the model"),
        ("0.01 0 0 0 0", "0.01 4*0"),
        ("0 50 200", "0 50\n200"),
    ],
)
def test_other_spellings_read_the_same(read, clean, old, new):
    assert read(clean.replace(old, new), "utf-16") == read(clean)


def test_grids_and_files_per_grid_and_windows_folders(read):
    control = read(with_line(8, "1 2\nC:\\my met\\\njan#1.arl", TRAJECTORY))
    assert control.met_grids == 1
    assert control.met_files[0].path == Path("C:/my met/jan#1.arl")
    assert [file.line for file in control.met_files] == [10, 12]


@pytest.mark.parametrize(
    ("number", "text", "place", "cause"),
    [
        (1, "79 02 30 06", 1, "not a time"),
        (1, "79 00 28 06", 1, "month is 0"),
        (2, "1", 4, "run time"),
        (2, "2000000000", 5, "source 3 of"),
        (3, "-100 40 10", 3, "latitude first"),
        (3, "51,5 -0,1 20,0", 3, "comma"),
        (3, "51.5 -0.1 2O", 3, "'2O' is not a number"),
        (3, "51.5 -0.1 20 1.O", 3, "'1.O' is not a number"),
        (5, "0", 5, "zero"),
        (6, "11", 6, "no such code"),
        (8, "2", 11, "directory of meteorology file 2"),
        (11, "one", 11, "number of pollutants"),
        (13, "1,5", 13, "comma"),
        (13, "1e999", 13, "too large"),
        (18, "0 0.1", 18, "not above zero"),
        (22, "4", 23, "only 3"),
        (23, "50 0 200", 23, "do not rise"),
        (26, "0 0 0", 26, "interval"),
        (27, "2", 27, "number of pollutants"),
        (32, "", 32, "file ends"),
    ],
)
def test_nonsense_is_refused_at_its_line(read, number, text, place, cause):
    with pytest.raises(FileError, match=cause) as caught:
        read(with_line(number, text))
    assert caught.value.place == f"line {place}"


def test_an_uncounted_met_file_is_never_taken_for_the_output(read):
    with pytest.raises(FileError, match="number of files on line 8"):
        read(SHARED + "met/\nmarch.arl\n./\npaths\n")


def test_what_is_not_read_is_named(read):
    with pytest.warns(PlumekitWarning, match="lines 13 to 14: not used"):
        read(TRAJECTORY + "more\nand more\n")
    with pytest.warns(PlumekitWarning, match="line 23: only 3 numbers"):
        read(with_line(23, "0 50 200 900"))


@given(garbled(CONCENTRATION.encode(), TEXT_PIECES))
def test_garbled_text_gives_a_run_or_our_error(tmp_path, content):
    (tmp_path / "CONTROL").write_bytes(content)
    if control := read_or_refuse(read_control, tmp_path / "CONTROL"):
        assert all(abs(source.lat) <= 90 for source in control.sources)
        assert not np.isnat(control.start.resolve(np.datetime64("2000-01-01", "ns")))
