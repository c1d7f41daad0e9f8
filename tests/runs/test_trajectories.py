import numpy as np
import pytest
import xarray as xr

import plumekit as pk
from idealised import HOUR, START, atmosphere
from plumekit.formats.layout import Status
from plumekit.runs import windows

PLACE = {"lat": 0, "lon": 0, "height": 500, "duration": "6h"}


@pytest.fixture(scope="module")
def weather():
    return pk.samples.open("synthetic")


def test_every_height_starts_at_every_place_and_time():
    starts = [START + 2 * HOUR, START]
    paths = pk.trajectories(
        atmosphere(UWND=5.0), lat=[1, 2], lon=3, height=[10, 500], start=starts, duration="90min"
    )
    first = paths.sel(time=paths.start_time)
    assert first.height.values == pytest.approx([10, 500] * 4)
    assert first.lat.values == pytest.approx([1, 1, 2, 2] * 2)
    assert list(paths.start_time.values) == [starts[0]] * 4 + [starts[1]] * 4
    assert (paths.lat.count("time") == 3).all()


@pytest.mark.parametrize("duration", ["9h", "-9h"])
def test_a_trajectory_does_not_depend_on_its_company(weather, duration):
    starts = weather.time.values[[4, 12]]
    options = {"height": 500, "duration": duration}
    both = pk.trajectories(weather, lat=[40, 38], lon=[-90, -93], start=starts, **options)
    alone = pk.trajectories(weather, lat=38, lon=-93, start=starts[1], **options)
    xr.testing.assert_equal(
        both.isel(trajectory=[3]).sel(time=alone.time), alone.assign_coords(trajectory=[4])
    )


@pytest.mark.parametrize("method", ["data", "divergence"])
def test_the_moving_window_changes_nothing(data, monkeypatch, method):
    met = pk.open_arl(data / "met" / "derived" / "era5_global_upper.arl")
    for lat, lon in [(35, 176), (50, -3), (88, 30), (-50, 359.5)]:
        options = {"lat": lat, "lon": lon, "height": 9800, "duration": "3h", "along": []}
        windowed = pk.trajectories(met, **options, vertical_motion=method)
        with monkeypatch.context() as patch:
            patch.setattr(windows, "WHOLE_GRID_COLUMNS", 10**9)
            whole = pk.trajectories(met, **options, vertical_motion=method)
        xr.testing.assert_allclose(windowed, whole, rtol=1e-6)


def test_early_endings_are_counted_and_explained():
    met = atmosphere(UWND=20.0, WWND=-0.002)
    with pytest.warns(pk.PlumekitWarning, match="2 of 3 .* 1 left the grid and 1 reached the top"):
        paths = pk.trajectories(
            met, lat=0, lon=[0, 9, 0], height=[500, 500, 2900], duration="6h", top=3000,
            combine="paired",
        )  # fmt: skip
    assert list(paths.status.values) == [Status.COMPLETE, Status.LEFT_GRID, Status.REACHED_TOP]
    assert list(paths.lat.count("time").values) == [7, 2, 2]


def test_results_reopen_equal_and_record_their_settings(weather, tmp_path):
    paths = pk.trajectories(weather, lat=40, lon=-90, height=[10, 500], duration="6h")
    paths.tracks.save(tmp_path / "paths.nc")
    xr.testing.assert_identical(pk.open_result(tmp_path / "paths.nc"), paths)
    assert "synthetic" in paths.attrs["title"]
    assert '"height": [10.0, 500.0]' in paths.attrs["settings"]
    assert paths.attrs["met_files"].endswith("synthetic_weather.arl")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lon": 30}, r"\(0, 30\) is off the grid .* 21 x 21 points"),
        ({"lat": 95}, "lat: 95 will not do"),
        ({"lat": np.nan}, "lat: nan will not do"),
        ({"lat": [1, 2], "lon": [1, 2, 3]}, "lengths are 2, 3"),
        ({"height": -5}, "under the ground"),
        ({"height": []}, "empty"),
        ({"height": 100, "height_reference": "sea_level"}, "under the ground, .* at 300 m"),
        ({"height": 1005, "height_reference": "pressure"}, "under the ground, .* at 1000 hPa"),
        ({"height": 5000, "top": 4000}, "above the model's top"),
        ({"start": "2020-05-31"}, "starts at 2020-05-31 00:00, but .* covers 2020-06-01 00:00 to"),
        ({"start": "01/06/2020"}, "year first"),
        ({"duration": "13h"}, "would end at 2020-06-01 13:00"),
        ({"duration": 6}, "with its unit"),
        ({"duration": "0h"}, "zero"),
        ({"vertical_motion": "isobarc"}, "Did you mean 'isobaric'"),
        ({"along": ["rain_rate"]}, "cannot give rain_rate"),
        ({"interval": "1us"}, "limit"),
    ],
)
def test_bad_settings_are_refused_before_the_run(change, message):
    with pytest.raises(pk.SettingError, match=message):
        pk.trajectories(atmosphere(SHGT=300.0), **PLACE | change, progress=pytest.fail)


def test_a_west_longitude_without_its_sign_gets_a_hint(weather):
    with pytest.raises(pk.SettingError, match="did you mean -90"):
        pk.trajectories(weather, **PLACE | {"lat": 40, "lon": 90})


def test_a_gap_stops_only_the_runs_that_cross_it():
    met = atmosphere(hours=(0, 3, 6, 15, 18, 21))
    paths = pk.trajectories(met, **PLACE, start=[START, START + 15 * HOUR])
    assert (paths.lat.count("time") == 7).all()
    with pytest.raises(pk.MetError, match="between 2020-06-01 06:00 and 2020-06-01 15:00"):
        pk.trajectories(met, **PLACE, start=START + HOUR, progress=pytest.fail)
    assert not pk.trajectories(met, **PLACE, start=START + HOUR, max_gap="9h").status.any()


@pytest.mark.parametrize("codes", [["VWND"], ["TEMP"], ["PRSS", "SHGT"]])
def test_a_missing_variable_is_named(codes):
    with pytest.raises(pk.MetError, match=f"has no {' or '.join(codes)}"):
        pk.trajectories(atmosphere().drop_vars(codes), **PLACE)


def test_a_missing_record_is_found_before_the_run(tmp_path):
    met = atmosphere().copy(deep=True)
    met["UWND"][2, 3] = np.nan
    met.arl.write(tmp_path / "holed.arl")
    with pytest.raises(
        pk.MetError, match=r"holed\.arl has missing values of UWND at 2020-06-01 12"
    ):
        pk.trajectories(tmp_path / "holed.arl", **PLACE | {"duration": "12h"}, progress=pytest.fail)


def test_a_start_above_the_data_warns():
    with pytest.warns(pk.PlumekitWarning, match="above the highest level"):
        pk.trajectories(atmosphere().isel(level=slice(6)), **PLACE | {"height": 6000})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda met: met.sortby("level"), "do not run from the ground up"),
        (lambda met: met.isel(level=[]), "no levels left"),
        (lambda met: met.where(met.time < met.time[-1]), "missing values of"),
    ],
)
def test_a_dataset_that_was_spoilt_by_hand_is_refused_before_the_run(change, message):
    with pytest.raises(pk.MetError, match=message):
        pk.trajectories(change(atmosphere()), **PLACE | {"duration": "12h"}, progress=pytest.fail)


def test_a_field_may_be_set_to_one_number():
    paths = pk.trajectories(atmosphere().assign(PBLH=900.0, UWND=3.0), **PLACE)
    assert paths.mixing_depth.values == pytest.approx(900)
    assert paths.eastward_wind.values == pytest.approx(3)
