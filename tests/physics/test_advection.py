"""Trajectories against flows whose paths are known exactly."""

import numpy as np
import pytest

import plumekit as pk
from idealised import (
    GLOBE,
    HOUR,
    PRESSURES,
    RADIUS,
    SCALE_HEIGHT,
    START,
    TEMPERATURE,
    atmosphere,
    projected,
)
from plumekit.base.grids import MapGrid, distance, unit_vectors

PERIOD = 12 * 86_400.0  # of one turn, as in Williamson et al. (1992), test case 1


def rotation(grid, axis):
    """Winds along the grid's axes that turn the whole atmosphere about `axis`."""
    lat, lon = grid.latlon
    velocity = (
        np.cross(axis, unit_vectors(lat, lon), axisb=0, axisc=0) * 2 * np.pi * RADIUS / PERIOD
    )
    east = (velocity * unit_vectors(0 * lat, lon + 90)).sum(axis=0)
    north = (velocity * unit_vectors(lat + 90, lon)).sum(axis=0)
    cosine, sine = grid.to_earth_winds(1.0, 0.0, np.arange(grid.nx), np.arange(grid.ny)[:, None])
    return {"UWND": east * cosine + north * sine, "VWND": north * cosine - east * sine}


def turned(lat, lon, axis, seconds):
    point, angle = unit_vectors(lat, lon), 2 * np.pi * seconds / PERIOD
    along = np.multiply.outer(axis, np.dot(axis, point))
    across = np.cross(axis, point, axisb=0, axisc=0)
    x, y, z = along + (point - along) * np.cos(angle) + across * np.sin(angle)
    return np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))


@pytest.mark.parametrize(
    "grid",
    [GLOBE, MapGrid(None, -179.0, -89.0, 2.0, 2.0, 180, 90)],
    ids=["with pole rows", "without"],
)
@pytest.mark.parametrize("tilt", [0, 45, 88, 90])
def test_solid_body_rotation_over_the_poles_and_180_degrees(grid, tilt):
    axis = unit_vectors(90 - tilt, 0)
    met = atmosphere(grid, hours=np.arange(0, 145, 12), **rotation(grid, axis))
    lat, lon = [0, 0, 60, -88.5], [90, -90, 170, 20]
    paths = pk.trajectories(
        met, lat=lat, lon=lon, height=3000, duration="144h", interval="36h", along=[], top=4000
    )
    for step in range(1, 5):
        exact = turned(np.array(lat), np.array(lon), axis, step * 36 * 3600)
        gap = distance(paths.lat[:, step], paths.lon[:, step], *exact)
        assert gap.max() < 0.001 * step * 5_000_000
    assert not paths.status.any()
    assert float(abs(paths.lon).max()) <= 180


@pytest.mark.parametrize(
    ("proj", "lat", "lon"),
    [
        ("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-105", 86, 10),
        ("+proj=stere +lat_0=-90 +lat_ts=-60 +lon_0=100", -86, 10),
        ("+proj=lcc +lat_1=45 +lat_2=45 +lat_0=45 +lon_0=180", 45, 175),
        ("+proj=merc +lat_ts=20 +lon_0=0", 10, -5),
    ],
)
def test_solid_body_rotation_on_projected_grids(proj, lat, lon):
    grid, axis = projected(proj, 100_000, 51), unit_vectors(30, 100)
    met = atmosphere(grid, **rotation(grid, axis))
    paths = pk.trajectories(met, lat=lat, lon=lon, height=3000, duration="10h")
    exact = turned(lat, lon, axis, 36_000)
    assert distance(paths.lat[0, -1], paths.lon[0, -1], *exact) < 3e-4 * distance(lat, lon, *exact)


def test_wind_is_linear_in_time():
    met = atmosphere(UWND=np.array([0.0, 10, 0])[:, None, None, None])
    paths = pk.trajectories(met, lat=0, lon=0, height=500, duration="12h")
    assert np.radians(paths.lon[0, -1]) * RADIUS == pytest.approx(5 * 12 * 3600, rel=1e-5)


def test_slow_air_keeps_its_precision_on_a_fine_global_grid():
    grid = MapGrid(None, 0.0, -2.0, 0.25, 0.25, 1440, 17)
    met = atmosphere(grid, UWND=0.01)
    paths = pk.trajectories(met, lat=0, lon=-1, height=500, duration="1h", time_step="10s")
    assert np.radians(paths.lon[0, -1] + 1) * RADIUS == pytest.approx(36, rel=1e-4)


@pytest.mark.parametrize("method", ["data", "data_pressure"])
def test_omega_changes_pressure_over_flat_ground(method):
    met = atmosphere(WWND=-0.002)
    paths = pk.trajectories(
        met, lat=0, lon=0, height=850, height_reference="pressure", duration="10h",
        vertical_motion=method,
    )  # fmt: skip
    assert paths.pressure[0, [0, -1]].values == pytest.approx([850, 850 - 72], abs=0.3)
    assert paths.height[0, 0] == pytest.approx(SCALE_HEIGHT * np.log(1000 / 850), abs=1.5)


def slope(**fields):
    """Air blowing east over ground that rises 50 m a degree from 10 W."""
    terrain = 50.0 * np.arange(21)
    pressure = 1000 * np.exp(-terrain / SCALE_HEIGHT)
    return atmosphere(UWND=10.0, SHGT=terrain, PRSS=pressure, **fields)


@pytest.mark.parametrize(
    "method", ["data_pressure", "isobaric", "isentropic", "isentropic_hysplit", "constant_density"]
)
def test_level_surfaces_keep_their_height_above_sea_over_a_slope(method):
    paths = pk.trajectories(
        slope(), lat=0, lon=0, height=2000, height_reference="sea_level", duration="12h",
        vertical_motion=method,
    )  # fmt: skip
    assert paths.terrain_height[0, -1] > paths.terrain_height[0, 0] + 150
    # Fields are linear in the level number, and height departs from that by up to 30 m / 4.
    assert (paths.height + paths.terrain_height).values == pytest.approx(2000, abs=7.5)


@pytest.mark.parametrize("method", ["data", "isosigma"])
def test_terrain_following_air_rises_with_the_ground(method):
    paths = pk.trajectories(
        slope(), lat=0, lon=0, height=1500, duration="12h", vertical_motion=method
    )
    share = paths.height / (25_000 - paths.terrain_height)
    assert share.values == pytest.approx(1500 / 24_500, rel=1e-4)


def test_converging_air_rises_as_continuity_says():
    rate, height = 1e-5, 1000.0
    met = atmosphere(UWND=-rate * RADIUS * np.radians(np.arange(-10, 11)), WWND=None)
    with pytest.warns(pk.PlumekitWarning, match="no vertical velocity"):
        paths = pk.trajectories(met, lat=0, lon=0, height=height, duration="6h")
    # The mass of air below grows at the rate of convergence.
    below = (1 - np.exp(-height / SCALE_HEIGHT)) * np.exp(rate * 6 * 3600)
    assert paths.height[0, -1] == pytest.approx(-SCALE_HEIGHT * np.log(1 - below), rel=3e-3)
    assert paths.attrs["vertical_motion"] == "divergence"


def test_isentropic_air_sinks_when_the_column_warms():
    met = atmosphere(TEMP=TEMPERATURE + np.array([0, 2, 4])[:, None, None, None])
    paths = pk.trajectories(
        met, lat=0, lon=0, height=3000, duration="12h", vertical_motion="isentropic"
    )
    assert np.ptp(paths.potential_temperature.values) < 0.01
    assert paths.pressure[0, -1] / paths.pressure[0, 0] == pytest.approx((284 / 280) ** 3.5, 1e-3)


def test_upward_velocity_in_metres_per_second():
    met = atmosphere(WWND=None, DZDT=0.02)
    paths = pk.trajectories(met, lat=0, lon=0, height=1000, duration="10h")
    assert paths.height[0, -1] == pytest.approx(1720, abs=0.1)


def test_without_a_10_m_wind_the_profile_is_logarithmic():
    met = atmosphere(UWND=8.0, U10M=None, V10M=None, RGHS=0.05)
    paths = pk.trajectories(met, lat=0, lon=0, height=10, duration="1h")
    lowest = SCALE_HEIGHT * np.log(1000 / PRESSURES[0])
    assert paths.eastward_wind[0, 0] == pytest.approx(8 * np.log(200) / np.log(lowest / 0.05), 1e-4)


@pytest.mark.parametrize("method", ["data", "data_pressure", "isobaric", "divergence"])
def test_forward_then_backward_returns_to_the_start(data, method):
    met = pk.open_arl(data / "met" / "oct1618.BIN")
    lat, lon = [40, 35, 45], [-100, -100, -110]
    out = pk.trajectories(
        met, lat=lat, lon=lon, height=2000, duration="24h", vertical_motion=method
    )
    end = out.isel(time=-1)
    back = pk.trajectories(
        met, lat=end.lat, lon=end.lon, height=end.height, start=end.time, duration="-24h",
        combine="paired", vertical_motion=method,
    ).isel(time=-1)  # fmt: skip
    assert distance(end.lat, end.lon, lat, lon).min() > 200_000
    assert distance(back.lat, back.lon, lat, lon).max() < 500
    assert back.height.values == pytest.approx(2000, abs=2)
    assert back.time == out.time[0]


def test_rain_is_the_rate_of_a_bucket_that_empties():
    bucket = np.array([0.009, 0.003, 0.009, 0.0015, 0.0015])[:, None, None]
    met = atmosphere(hours=(0, 3, 6, 9, 12), TPP6=bucket)
    expected = [1.5] + [1.0] * 3 + [2.0] * 3 + [0.5] * 3 + [0.0] * 3
    place = {"lat": 0, "lon": 0, "height": 10}
    forward = pk.trajectories(met, **place, duration="12h")
    backward = pk.trajectories(met, **place, start=START + 12 * HOUR, duration="-12h")
    assert forward.rain_rate[0].values == pytest.approx(expected)
    assert backward.rain_rate[0].values == pytest.approx(expected[::-1])
