"""The self-checking exercises and the idealised atmosphere."""

import numpy as np
import pytest

import plumekit as pk


@pytest.mark.parametrize(
    ("answer", "expected", "verdict"),
    [
        (..., 7.31, "not answered yet"),
        (lambda: ..., 7.31, "not answered yet"),
        (7.5, 7.31, "correct."),
        (lambda: np.array([7.3]), 7.31, "correct."),
        (" Night", "night", "correct."),
        (0, 0, "correct."),
        (7.8, 7.31, "not yet. That is too high. Think."),
        (-7.31, 7.31, "not yet. That is too low."),
        (1e-12, 7.31e-12, "not yet. That is too low."),
        ([1, 9], [7.31, 7.31], "not yet. Some values"),
        (7.31, [7.31, 7.31], "not yet. The answer should have the shape (2,)"),
        (np.nan, 7.31, "not yet. The answer holds a NaN"),
        (7, np.nan, "not yet."),
        ("7 km", 7.31, "not yet. The answer should be made of numbers"),
        ("day", "night", "not yet. It is not 'day'."),
        (lambda: 1 / 0, 7.31, "not yet. Your function stopped with ZeroDivisionError"),
    ],
)
def test_verdicts(capsys, answer, expected, verdict):
    pk.check_answer("2", answer, expected, hint="Think.")
    said = capsys.readouterr().out
    assert said.startswith(f"Exercise 2: {verdict}")
    assert "7.31" not in said


def test_air_moves_with_the_wind_that_was_asked_for():
    met = pk.samples.idealised(wind_speed=4, wind_direction=180, shear=6, veer=90)
    # These heights are levels of both the data and the model, so no wind is interpolated.
    heights = np.array([450.0, 2100.0])
    paths = pk.trajectories(met, lat=0, lon=0, height=heights, duration="10h")
    end = paths.isel(time=-1)
    heading, arc = np.radians(0.09 * heights), (4 + 0.006 * heights) * 36_000 / 6_371_200
    lat = arc * np.cos(heading)
    lon = np.tan(heading) * np.arctanh(np.sin(lat))  # a rhumb line
    np.testing.assert_allclose([end.lat, end.lon], np.degrees([lat, lon]), atol=0.002)
    np.testing.assert_allclose(end.height, heights, atol=0.1)
    assert pk.samples.is_synthetic(met)
    assert pk.samples.is_synthetic(paths)


def test_the_mixed_layer_is_a_dry_adiabat_with_the_fluxes_asked_for():
    met = pk.samples.idealised(heat_flux=200, friction_velocity=0.5, mixing_depth=1500)
    column = pk.derive_met(met, time="2000-01-01", top=3000).sel(lat=0, lon=0).squeeze()
    mixed = column.sel(level=slice(0, 1400))
    np.testing.assert_allclose(mixed.temperature, 290 - 0.00976 * mixed.level, atol=0.02)
    np.testing.assert_allclose(mixed.potential_temperature, 290, atol=0.02)
    assert column.potential_temperature[-1] > 297
    assert (column.mixing_depth, column.friction_velocity) == (1500, 0.5)
    deardorff = (9.81 / 290 * 200 / (1.19 * 1005) * 1500) ** (1 / 3)
    assert column.convective_velocity.item() == pytest.approx(deardorff, rel=0.005)


def test_it_can_be_written_as_an_arl_file(tmp_path):
    met = pk.samples.idealised(shear=3).isel(time=[0, 1])
    again = pk.open_met(met.arl.write(tmp_path / "ideal.arl"))
    np.testing.assert_allclose(again.UWND, met.UWND, atol=1e-4)
    np.testing.assert_allclose(again.level, met.level)
    assert pk.samples.is_synthetic(again)


@pytest.mark.parametrize(
    "setting", [{"wind_speed": -1}, {"shear": -5}, {"heat_flux": -100}, {"mixing_depth": "deep"}]
)
def test_a_senseless_setting_is_named(setting):
    with pytest.raises(pk.SettingError) as caught:
        pk.samples.idealised(**setting)
    assert caught.value.setting in setting
