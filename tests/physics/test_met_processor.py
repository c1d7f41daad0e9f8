"""The derived fields against their definitions and HYSPLIT's printed ones."""

import numpy as np
import pytest

import plumekit as pk
from idealised import PRESSURES, SCALE_HEIGHT, START, TEMPERATURE, atmosphere, boundary_layer


def column(met, **options):
    return pk.derive_met(met, time=met.time[0], **options).isel(time=0, lat=10, lon=10)


def on_levels(kind):
    """The isothermal atmosphere over ground 500 m high, on one kind of level."""
    ground = 1000 * np.exp(-500 / SCALE_HEIGHT)
    met = atmosphere(SHGT=500.0, PRSS=ground)
    sigma = PRESSURES / 1000
    values, pressure = {
        "pressure": (PRESSURES, PRESSURES),
        "sigma": (sigma, 30 + sigma * (ground - 30)),
        "hybrid": (20 + sigma * 0.97, 20 + sigma * 0.97 * ground),
        "wrf_hybrid": (sigma, sigma * ground),
        "terrain": (z := np.linspace(50, 15_000, 13), ground * np.exp(-0.975 * z / SCALE_HEIGHT)),
    }[kind]
    met["UWND"] = (
        met.UWND + np.float32(SCALE_HEIGHT * np.log(ground / pressure) / 500)[:, None, None]
    )
    if kind == "wrf_hybrid":
        met["PRES"] = 0 * met.TEMP + np.float32(pressure)[:, None, None]
    attrs = {"vertical_coordinate": kind, "top_pressure": 30.0 * (kind == "sigma")}
    return met.assign_coords(level=("level", values, attrs)), ground


@pytest.mark.parametrize("kind", ["pressure", "sigma", "hybrid", "wrf_hybrid", "terrain"])
def test_every_kind_of_level_gives_the_same_atmosphere(kind):
    met, ground = on_levels(kind)
    air = column(met).isel(level=slice(5, None))
    assert air.height.values == pytest.approx(air.level.values * 0.98)
    assert air.pressure.values == pytest.approx(ground * np.exp(-air.height / SCALE_HEIGHT), 1e-4)
    assert air.eastward_wind.values == pytest.approx(air.height.values / 500, 1e-3)
    assert air.density.values == pytest.approx(air.pressure * 100 / 287.04 / TEMPERATURE, 1e-5)


@pytest.mark.parametrize("absent", ["SHGT", "PRSS", "HGTS"])
def test_the_ground_is_found_from_whatever_the_file_has(absent):
    met, ground = on_levels("pressure")
    air = column(met.drop_vars(absent))
    assert air.terrain_height == pytest.approx(500, abs=0.1)
    assert air.pressure.values == pytest.approx(ground * np.exp(-air.height / SCALE_HEIGHT), 1e-4)


@pytest.mark.parametrize(
    "momentum", [{"USTR": 0.5}, {"UMOF": 0.6 * 0.308, "VMOF": -0.8 * 0.308}, {"EXCO": 0.0308}]
)
def test_scales_from_fluxes(momentum):
    air = column(atmosphere(UWND=10.0, SHTF=100.0, PBLH=1000.0, **momentum))
    buoyancy = 9.80616 * 100 / (1.233 * 1005 * 280.7)
    assert air.friction_velocity == pytest.approx(0.5, 0.002)
    assert air.obukhov_length == pytest.approx(-(0.5**3) / (0.4 * buoyancy), 0.01)
    assert air.convective_velocity == pytest.approx((buoyancy * 1000) ** (1 / 3), 0.005)


def test_without_fluxes_stability_comes_from_the_profile():
    def scales(ground_temperature):
        return column(atmosphere(UWND=8.0, U10M=5.0, T02M=ground_temperature))

    warm, neutral, cold = scales(283.0), scales(280.8), scales(279.0)
    assert warm.obukhov_length < 0 < cold.obukhov_length < 500 < abs(neutral.obukhov_length)
    assert warm.friction_velocity > neutral.friction_velocity > cold.friction_velocity
    assert neutral.friction_velocity == pytest.approx(0.4 * 75 * 3 / 72.4, 0.05)


def test_mixing_depth_choices():
    met = boundary_layer(50, 40)
    assert column(met).mixing_depth == 150
    assert column(met, physics=pk.Physics(mixing_depth=700)).mixing_depth == 700
    # Isothermal air gains 2 K of potential temperature in 205 m, and level 3 is at 200 m.
    assert column(met, physics=pk.Physics(mixing_depth="temperature")).mixing_depth == 200


def test_kantha_clayson_peaks_in_the_middle_of_a_convective_layer():
    air = column(boundary_layer(200, 1260))
    middle = air.sel(level=630)
    assert middle.sigma_w == air.sigma_w.sel(level=slice(200, 3000)).max()
    assert middle.sigma_w / middle.convective_velocity == pytest.approx(
        1.17**0.5 / 4 ** (1 / 3), 1e-3
    )
    assert middle.sigma_horizontal / middle.convective_velocity == pytest.approx(0.6, 1e-3)


def test_a_time_between_the_files_names_the_nearest():
    with pytest.raises(pk.SettingError, match=r"nearest time that it has is 2020-06-01 06:00"):
        pk.derive_met(atmosphere(), time=START + np.timedelta64(5, "h"))


@pytest.mark.parametrize(
    "case", ["traj_ngm_fwd_sigma", "traj_gdas_fwd_sigma", "traj_hrrr_fwd_sigma"]
)
@pytest.mark.filterwarnings("ignore:.*(ended early|tm_dswf)")
def test_meteorology_along_the_path_matches_hysplits(data, case, tmp_path):
    folder = data / "hysplit_runs" / case
    (ours,) = pk.run_control(folder / "CONTROL", output_dir=tmp_path).values()
    theirs = pk.open_tdump(folder / "tdump.hysplit").isel(time=slice(1, 13))
    limits = {
        "pressure": 1.0,
        "temperature": 0.2,
        "potential_temperature": 0.3,
        "mixing_depth": 10,
        "terrain_height": 1,
        "relative_humidity": 3,
        "specific_humidity": 0.3,
        "rain_rate": 0.06,
    }
    gaps = {name: float(abs(ours[name] - theirs[name]).median()) for name in limits}
    assert {name: gap for name, gap in gaps.items() if not gap < limits[name]} == {}
