import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from hysplit_files.made import plume, tracks
from plumekit.base.errors import FileError, SettingError
from plumekit.formats.cdump import open_cdump
from plumekit.formats.netcdf import open_result, save_result
from plumekit.formats.tdump import open_tdump
from plumekit.runs.summaries import by_age

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_reopens(dataset, path):
    save_result(dataset, path)
    xr.testing.assert_identical(open_result(path), dataset)


@pytest.mark.parametrize(
    "dataset",
    [
        tracks(backward=True),
        tracks().sel(trajectory=2),
        tracks().isel(time=[]),
        by_age(tracks()),
        plume(species=("SO₂", "caesium"), backward=True),
        plume(shape=(1, 1)),
        plume(tops=()),
        plume().isel(time=0, species=0),
    ],
)
def test_results_reopen_identical_and_save_again(dataset, tmp_path):
    path = tmp_path / "résultat 1.nc"
    assert_reopens(dataset, path)
    assert_reopens(open_result(path), path)


@settings(max_examples=8)
@given(st.integers(0, 10**10))
def test_times_keep_every_digit(tmp_path, nanoseconds):
    ours = tracks()
    ours["time"] = ours.time + np.timedelta64(nanoseconds, "ns")
    assert_reopens(ours, tmp_path / "result.nc")


def test_real_dumps_reopen_identical_and_small(data, tmp_path):
    assert_reopens(open_tdump(data / "hysplit_files/hysplitdata/tdump_multi"), tmp_path / "t.nc")
    real = open_cdump(data / "hysplit_files/hysplitplot/cdump_deposit")
    assert_reopens(real, tmp_path / "c.nc")
    assert (tmp_path / "c.nc").stat().st_size < real.nbytes / 4


def test_another_library_reads_the_bounds_with_the_units_of_time(tmp_path):
    save_result(plume(), tmp_path / "result.nc")
    with netCDF4.Dataset(tmp_path / "result.nc") as file:
        time = file["time"]
        start = netCDF4.num2date(file[time.bounds][0, 0], time.units, time.calendar)
        assert start.isoformat() == "2001-12-31T22:30:00"
        assert "_FillValue" not in file["lat"].ncattrs()


def test_files_that_are_no_result(tmp_path):
    path = tmp_path / "result.nc"
    with pytest.raises(FileError, match="no such file"):
        open_result(path)
    save_result(tracks().assign_attrs(plumekit_format_version=99), path)
    with pytest.raises(FileError, match=r"version 99.*Upgrade"):
        open_result(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(FileError, match="cut short"):
        open_result(path)
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(FileError, match="not a result"):
        open_result(tmp_path / "other.nc")
    path.write_text("text")
    with pytest.raises(FileError, match="not a NetCDF"):
        open_result(path)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.nc"
    save_result(plume(), path)
    with pytest.raises(SettingError, match="remark"):
        save_result(tracks().assign_attrs(remark=None), path)
    xr.testing.assert_identical(open_result(path), plume())
    assert list(tmp_path.iterdir()) == [path]
