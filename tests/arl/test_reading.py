import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import entry_points

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from plumekit.base.errors import FileError, PlumekitError, SettingError
from plumekit.base.grids import MapGrid
from plumekit.formats.arl import is_arl, open_arl, periods, verify_times, write_arl
from plumekit.formats.arl.backend import ArlBackend

RECORD = 410


def test_xarray_recognises_the_content(small_file, tmp_path):
    assert is_arl(small_file)
    assert not any(map(is_arl, [__file__, tmp_path, tmp_path / "absent"]))
    # By class, because the name "arl" is also arlmet's, where that is installed.
    assert ArlBackend in [
        each.load() for each in entry_points(name="arl") if "plumekit" in each.value
    ]
    assert ArlBackend().guess_can_open(small_file)
    opened = xr.open_dataset(small_file, engine=ArlBackend, drop_variables="UWND")
    xr.testing.assert_identical(opened, open_arl(small_file).drop_vars("UWND"))


@pytest.fixture(scope="module")
def large_file(weather, tmp_path_factory):
    """Records too large to be read whole for a few rows."""
    met = weather(grid=MapGrid(None, 0.0, 0.0, 0.1, 0.1, 210, 200))
    met.UWND.attrs["difference_record"] = "DIFW"
    return write_arl(met, tmp_path_factory.mktemp("arl") / "large")


def keys(size):
    positions = st.integers(-size, size - 1)
    return positions | st.slices(size) | st.lists(positions, min_size=1, max_size=4)


@given(
    key=st.tuples(keys(3), keys(2), keys(200), keys(210)), name=st.sampled_from(["UWND", "VWND"])
)
def test_any_window_equals_that_part_of_the_whole(large_file, key, name):
    whole = open_arl(large_file)[name].variable.load()
    np.testing.assert_array_equal(
        open_arl(large_file)[name].variable[key].values, whole[key].values
    )


def test_points_can_be_picked(large_file):
    points = {"lat": xr.Variable("n", [5, 190, 3]), "lon": xr.Variable("n", [200, 0, 7])}
    lazy, loaded = open_arl(large_file), open_arl(large_file).load()
    xr.testing.assert_identical(lazy.isel(points), loaded.isel(points))


def test_only_the_index_and_the_rows_needed_are_read(large_file, monkeypatch):
    sizes = []

    class Counting(periods.FileIO):
        def read(self, size):
            sizes.append(size)
            return super().read(size)

        def readinto(self, buffer):
            sizes.append(len(buffer))
            return super().readinto(buffer)

    monkeypatch.setattr(periods, "FileIO", Counting)
    met = open_arl(large_file)
    assert len(sizes) < 4 * met.time.size
    assert sum(sizes) < 2000
    sizes.clear()
    met.VWND.variable[1, :, 5:10, 20:30].load()
    assert sizes == [50 + 10 * 210] * 2


def test_pickles_and_serves_threads(large_file):
    met = pickle.loads(pickle.dumps(open_arl(large_file)))
    with ThreadPoolExecutor(4) as pool:
        fields = list(pool.map(lambda n: met.UWND.variable[n % 3].values, range(24)))
    np.testing.assert_array_equal(fields, np.tile(open_arl(large_file).UWND, (8, 1, 1, 1)))


def test_relative_path_survives_a_change_of_folder(small_file, monkeypatch):
    monkeypatch.chdir(small_file.parent)
    met = open_arl("small")
    os.chdir("..")
    assert met.PRSS.notnull().all()


def test_overlaps_do_not_depend_on_the_order(weather, tmp_path):
    early = write_arl(weather((0, 3, 6, 9), seed=1), tmp_path / "z [early]")
    late = weather((3, 6, 9, 12), seed=2).assign_coords(forecast_hour=("time", [0, 6, 0, 0]))
    late.PRSS[2] = np.nan
    late = write_arl(late, tmp_path / "a late")
    met = open_arl([early, late])
    xr.testing.assert_identical(met, open_arl([late, early, late]))
    xr.testing.assert_identical(met, open_arl(tmp_path / "*"))
    # The later file wins at 03, but not with a longer forecast (06) or a missing record (09).
    for time, winner in zip(met.time, [early, late, early, early, late], strict=True):
        np.testing.assert_array_equal(met.UWND.sel(time=time), open_arl(winner).UWND.sel(time=time))
    assert met.met_files == f"{early}\n{late}"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"levels": (900, 500)}, "levels are"),
        ({"grid": MapGrid(None, -99, 30, 1, 1, 24, 15)}, "grid has"),
    ],
)
def test_unlike_files_do_not_open_together(weather, small_file, change, words):
    other = write_arl(weather((9,), **change), small_file.with_name("other"))
    with pytest.raises(FileError, match=f"other.*{words}.*small"):
        open_arl([small_file, other])


def test_variable_absent_from_one_file(weather, small_file):
    other = write_arl(weather((9,)).drop_vars("PRSS"), small_file.with_name("other"))
    met = open_arl([small_file, other])
    assert met.complete.values.tolist() == [True, True, True, False]
    assert met.PRSS.isnull().all(["lat", "lon"]).values.tolist() == [False, False, False, True]


@pytest.mark.parametrize(("column", "mark"), [(8, b"-1"), (14, b"NULL")])
def test_missing_record(small_file, patch, column, mark):
    patch(small_file, 8 * RECORD + column, mark)
    met = open_arl(small_file)
    verify_times(met, met.time)
    assert met.complete.values.tolist() == [True, False, True]
    assert met.UWND[1, 0].isnull().all()
    assert met.UWND.isnull().sum() == 24 * 15


@pytest.mark.parametrize("time", [0, 1, 2])
def test_time_whose_index_is_missing_too_is_a_gap(small_file, patch, time):
    expected = open_arl(small_file).drop_isel(time=time).load()
    for record in range(6 * time, 6 * time + 6):
        patch(small_file, record * RECORD + 8, b"-1 099NULL" + bytes(RECORD - 18))
    xr.testing.assert_identical(open_arl(small_file), expected)


@pytest.mark.parametrize(
    ("column", "replacement", "words"),
    [
        (14, b"TEMP", "label"),
        (6, b" 9", "label"),
        (10, b" 2", "label"),
        (20, b"12", "label"),
        (36, b"           NaN", "label"),
        (200, b"\1\2\3", "checksum"),
    ],
)
def test_garbled_record_is_named(small_file, patch, column, replacement, words):
    patch(small_file, 8 * RECORD + column, replacement)
    met = open_arl(small_file)
    message = f"small, record 9: UWND on level 1 at 2020-01-01 03:00.*{words}"
    with pytest.raises(FileError, match=message):
        met.UWND.compute()
    with pytest.raises(FileError, match=message):
        verify_times(met.isel(lat=slice(2, 9)), met.time[1:])
    verify_times(met, met.time[[0, 2]])


def test_checksums_can_be_waived(small_file, patch):
    patch(small_file, RECORD + 200, b"\1\2\3")
    met = open_arl(small_file, checksums=False)
    verify_times(met, met.time)
    assert met.PRSS.notnull().all()


def test_verify_leaves_data_in_memory_alone(weather, small_file):
    lazy, loaded = open_arl(small_file), open_arl(small_file).load()
    small_file.unlink()
    verify_times(loaded, loaded.time)
    verify_times(weather(), loaded.time)
    with pytest.raises(FileError, match="no such file"):
        verify_times(lazy, lazy.time)


@pytest.mark.parametrize("size", [100, 300, 4 * RECORD, 6 * RECORD + 20, 18 * RECORD - 1])
def test_cut_file(small_file, size):
    opened_before = open_arl(small_file)
    os.truncate(small_file, size)
    with pytest.raises(FileError, match=f"record {size // RECORD + 1}: the file is cut short"):
        open_arl(small_file)
    with pytest.raises(FileError, match="cut short"):
        opened_before.load()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"GRIB", "GRIB"),
    ],
)
def test_other_content_is_named(tmp_path, content, words):
    (tmp_path / "met").write_bytes(content)
    with pytest.raises(FileError, match=words):
        open_arl(tmp_path / "met")


def test_bad_paths(tmp_path):
    for path, words in [("absent", "no such file"), ("gdas*", "no file matches"), ("", "folder")]:
        with pytest.raises(FileError, match=words):
            open_arl(tmp_path / path)
    for nothing in ([], None, [3]):
        with pytest.raises(SettingError, match="paths"):
            open_arl(nothing)


@settings(max_examples=200)
@given(
    edits=st.lists(
        st.tuples(
            st.sampled_from([0, 0, 1, 6, 17]),
            st.integers(0, 225),
            st.binary(min_size=1, max_size=3)
            | st.sampled_from([b"999", b"-1", b"  0", b"9e9", b"nan", b"ZZ", b"NULL"]),
        ),
        min_size=1,
        max_size=3,
    )
)
@pytest.mark.filterwarnings("error")
def test_damage_raises_only_our_errors(small_file, patch, edits):
    damaged = shutil.copy(small_file, small_file.with_name("damaged"))
    for record, column, replacement in edits:
        patch(damaged, record * RECORD + column, replacement)
    try:
        met = open_arl(damaged).load()
    except PlumekitError as error:
        assert "damaged" in str(error)
        assert "\n" not in str(error)
    else:
        assert not any(np.isinf(field).any() for field in met.values())
