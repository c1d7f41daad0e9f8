"""The 1992 layout. No real MRF file or METFILE.CFG is at hand, so these are built here."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from plumekit.base.errors import FileError, PlumekitError, PlumekitWarning
from plumekit.formats.arl import open_arl

LINE = "NGM #42    42  5 16  3 12   182.9  60.0 13.25 42.75 105.0 .9823 .9432"
FIELDS = [(0, "PRSS"), (1, "UWND"), (1, "TEMP"), (2, "UWND"), (2, "TEMP")]


def period(hour, grid, points):
    """A time whose fields are constant, at 100 * grid + hour."""
    scaling = f"   1  .7874016E-02{100 * grid + hour:14.7E}"
    labels = (f"91 1 1{hour:2d} 0{level:2d}{grid:2d}{name}{scaling}" for level, name in FIELDS)
    return b"".join(label.encode() + b"\x7f" * points for label in labels)


@pytest.mark.parametrize(
    "order",
    [[(0, 2), (0, 3), (6, 2), (6, 3)], [(0, 2), (6, 2), (0, 3), (6, 3)]],
    ids=["archive", "forecast"],
)
def test_both_hemispheres_in_one_file(tmp_path, order):
    path = tmp_path / "mrf"
    path.write_bytes(b"".join(period(*each, 65 * 65) for each in order))
    north, south = (open_arl(path, hemisphere=side) for side in ("north", "south"))
    assert north.TEMP[:, 1, 9, 9].values.tolist() == [200, 206]
    assert south.TEMP[:, 1, 9, 9].values.tolist() == [300, 306]
    assert south.level.values.tolist() == [1000, 850]
    # The first points of NCEP's grids 27 and 28, which these are (Office Note 388).
    assert (north.lat[0, 0], north.lon[0, 0]) == pytest.approx((-20.826, -125), abs=1e-3)
    assert (south.lat[0, 0], south.lon[0, 0]) == pytest.approx((20.826, 145), abs=1e-3)
    with pytest.warns(PlumekitWarning, match="both hemispheres"):
        xr.testing.assert_identical(open_arl(path), north)


def test_hemisphere_that_is_not_there(tmp_path):
    (tmp_path / "mrf").write_bytes(period(0, 2, 65 * 65))
    with pytest.raises(FileError, match="no data for the southern hemisphere"):
        open_arl(tmp_path / "mrf", hemisphere="south")


@pytest.fixture
def cut_file(tmp_path):
    """Three times on grid 42, in records of 170 bytes, with its METFILE.CFG."""
    (tmp_path / "METFILE.CFG").write_text(LINE)
    (tmp_path / "cut").write_bytes(b"".join(period(hour, 42, 120) for hour in (0, 2, 4)))
    return tmp_path / "cut"


@pytest.mark.parametrize(
    "content",
    [
        LINE.encode(),
        f"\r\n{LINE}     0     0 # ours\r\n".encode("utf-16"),
        b"CUT\t42\t5\t16\t3\t12\t182.9\t60\t13.25\t42.75\t105\t.9823\t.9432\n",
        LINE.replace(" .9432", "  9432").encode("utf-8-sig"),
    ],
)
def test_metfile_describes_a_part_of_the_ngm_grid(cut_file, tmp_path, content):
    (tmp_path / "grids").write_bytes(content)
    (tmp_path / "METFILE.CFG").unlink()
    (tmp_path / "ngm").write_bytes(period(0, 6, 33 * 28))
    met, whole = open_arl(cut_file, metfile=tmp_path / "grids"), open_arl(tmp_path / "ngm")
    xr.testing.assert_equal(met.lon, whole.lon[2:12, 4:16])
    xr.testing.assert_identical(met.level, whole.level)
    with pytest.raises(FileError, match=r"grid number '42' is unknown.*METFILE\.CFG"):
        open_arl(cut_file)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("\nNGM 42 nonsense", "METFILE.CFG, line 2"),
        (LINE.replace(" 16", " 17"), "record 2.*13 x 10 points"),
        (LINE[:-6], "record 4.*level 2"),
        (LINE.replace("182.9", " 20.0"), "oblique"),
    ],
)
def test_wrong_metfile(cut_file, line, words):
    cut_file.with_name("METFILE.CFG").write_text(line)
    with pytest.raises(FileError, match=words):
        open_arl(cut_file)


@pytest.mark.parametrize("record", [0, 2, 4, 5, 7, 14])
def test_missing_record(cut_file, patch, record):
    patch(cut_file, record * 170 + 14, b"NULL")
    met = open_arl(cut_file)
    assert met.complete.values.tolist() == [time != record // 5 for time in range(3)]
    assert sum(field.isnull().sum() for field in met.values()) == 120


def test_duplicate_time_and_cut_end(cut_file):
    cut_file.write_bytes(cut_file.read_bytes() + period(4, 42, 120))
    assert open_arl(cut_file).arl.inventory().times.used.tolist() == [True, True, False, True]
    for lost in (170, 1):
        cut_file.write_bytes(cut_file.read_bytes()[:-lost])
        with pytest.raises(FileError, match="cut short"):
            open_arl(cut_file)


@given(
    record=st.integers(0, 14),
    column=st.integers(0, 49),
    junk=st.text("0123456789 -.EN\0", min_size=1, max_size=3),
    in_metfile=st.booleans(),
)
def test_damage_raises_only_our_errors(cut_file, patch, record, column, junk, in_metfile):
    paths = (cut_file, cut_file.with_name("METFILE.CFG"))
    originals = [path.read_bytes() for path in paths]
    patch(
        paths[in_metfile], record + column if in_metfile else record * 170 + column, junk.encode()
    )
    try:
        assert np.isfinite(open_arl(cut_file).load().lat).all()
    except PlumekitError as error:
        assert str(cut_file.parent) in str(error)
    for path, original in zip(paths, originals, strict=True):
        path.write_bytes(original)
