"""The physics of the bundled file, as it reads back after packing."""

import runpy

import numpy as np
import pytest

import plumekit as pk
from plumekit.base.grids import MapGrid

R, G, OMEGA, SPACING = 287.04, 9.80616, 7.292e-5, 80e3


@pytest.fixture(scope="module")
def met():
    return pk.samples.open().load()


def geopotential(met):
    """On the sigma levels, by the hypsometric equation."""
    kelvin = np.concatenate([met.TEMP.values[:, :1], met.TEMP.values], axis=1)
    depth = -np.diff(np.log(np.r_[1, met.level]))[:, None, None]
    return G * met.SHGT.values[:, None] + R * np.cumsum(
        (kelvin[:, 1:] + kelvin[:, :-1]) / 2 * depth, 1
    )


def test_the_file_is_what_the_script_makes(met):
    path = pk.samples.path()
    assert path.stat().st_size < 3.5e6
    fields = runpy.run_path(str(path.with_name("make_samples.py")))["weather"](24.0)
    assert set(fields) == set(met.data_vars)
    for code, values in fields.items():
        packing = np.ptp(values) / 100
        np.testing.assert_allclose(met[code].sel(time="2024-05-16 12:00"), values, atol=packing)


def test_levels_run_from_the_surface_layer_to_12_km(met):
    height = geopotential(met) / G - met.SHGT.values[:, None]
    assert height[:, 0].max() < 40
    assert (height.mean(axis=(0, 2, 3)) < 1000).sum() >= 6
    assert height[:, -1].mean() > 12_000


def test_winds_aloft_are_near_geostrophic(met):
    level, coriolis = 9, 2 * OMEGA * np.sin(np.radians(met.lat.values))
    force_y, force_x = np.gradient(
        geopotential(met)[:, level], SPACING, axis=(1, 2)
    ) + R * met.TEMP.values[:, level] * np.array(
        np.gradient(np.log(met.PRSS.values), SPACING, axis=(1, 2))
    )
    wind = (met.UWND + 1j * met.VWND).values[:, level]
    error = np.abs(wind - 1j * (force_x + 1j * force_y) / coriolis)
    assert np.median(error / np.abs(wind)) < 0.1


def test_omega_at_the_ground_is_the_change_of_surface_pressure_along_the_wind(met):
    pressure = met.PRSS.values
    along_y, along_x = np.gradient(pressure, SPACING, axis=(1, 2))
    expected = np.gradient(pressure, 3 * 3600, axis=0)
    expected += met.UWND.values[:, 0] * along_x + met.VWND.values[:, 0] * along_y
    inner = np.s_[1:-1, 1:-1, 1:-1]
    error = (met.WWND.values[:, 0] - expected)[inner]
    assert error.std() < 0.25 * expected[inner].std()


def test_it_rains_where_the_air_rises(met):
    assert met.WWND.sel(level=0.74, method="nearest").where(met.TPP3 > 0.004).mean() < -0.002


def test_the_boundary_layer_follows_the_sun(met):
    here = met.arl.sounding(lat=36, lon=-85)
    day, night = here.sel(time="2024-05-15 21:00"), here.sel(time="2024-05-16 09:00")
    assert day.SHTF > 100 and night.SHTF < 0 and night.DSWF == 0
    assert day.PBLH > 1000 > 500 > night.PBLH
    assert np.ptp(day.potential_temperature.values[1:6]) < 0.5
    assert np.ptp(night.potential_temperature.values[:3]) > 2
    sunrise = met.DSWF.sel(time="2024-05-16 12:00").isel(y=20)
    assert sunrise[-1] > sunrise[0] + 300


def test_a_cold_front_passes_the_demo_source(met):
    here = met.arl.sounding(lat=40, lon=-90)
    before, after = here.sel(time="2024-05-15 21:00"), here.sel(time="2024-05-16 21:00")
    assert before.V10M > 2 and after.V10M < -2
    assert before.T02M - after.T02M > 6
    assert here.TPP3.sum() > 0.005


def test_air_from_the_demo_source_stays_on_the_grid(met):
    tracks = pk.trajectories(
        met, lat=40, lon=-90, height=[10, 500, 1500], start=met.time[0], duration="36h"
    )
    grid = MapGrid.from_dataset(met)
    assert grid.contains(*grid.to_index(tracks.lat, tracks.lon)).all()
    assert pk.samples.is_synthetic(tracks)
