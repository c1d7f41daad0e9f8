"""Langevin turbulence against Taylor's law and the well-mixed condition."""

import numpy as np
import pytest
from scipy import stats

import plumekit as pk
from idealised import HOUR, PRESSURES, RADIUS, START, boundary_layer
from plumekit.kernels import arithmetic
from plumekit.kernels.random import draw_normal, make_key


def taylor(sigma, time_scale, time):
    """The spread in homogeneous turbulence: Taylor (1921)."""
    return sigma * np.sqrt(2 * time_scale * (time + time_scale * np.expm1(-time / time_scale)))


def puff(met, height, seconds, step, **physics):
    release = pk.Release(lat=0, lon=0, height=height, duration="0.001s")
    return pk.disperse(
        met, release, duration=f"{seconds}s", positions=f"{seconds}s", time_step=f"{step}s",
        particles=20_000, physics=pk.Physics(**physics),
        grid=pk.Grid(lat=(0, 0), lon=(0, 0), spacing=10),
    ).isel(particle_time=-1)  # fmt: skip


@pytest.mark.parametrize(("seconds", "step"), [(1, 0.1), (5, 0.5), (50, 1), (600, 20)])
def test_vertical_spread_follows_taylor_from_short_to_long_times(seconds, step):
    # In the lowest tenth of a stable layer, sigma_w**2 is 1.7 u*^2 at every height.
    cloud = puff(boundary_layer(-10, 4500), 200, seconds, step, vertical_mixing="exact")
    assert cloud.particle_height.std() == pytest.approx(taylor(0.3 * 1.7**0.5, 5, seconds), 0.02)
    assert cloud.particle_height.mean() == pytest.approx(200, abs=0.7)


@pytest.mark.parametrize(("seconds", "step"), [(60, 60), (1200, 60), (36_000, 600)])
def test_horizontal_spread_follows_taylor(seconds, step):
    met = boundary_layer(-10, 4500)
    cloud = puff(met, 100, seconds, step, vertical_mixing="exact", horizontal_time_scale=1200,
                 stable_time_scale=0.1)  # fmt: skip
    east, north = (np.radians(cloud[f"particle_{name}"]) * RADIUS for name in ("lon", "lat"))
    expected = taylor(0.3 * 4.5**0.5, 1200, seconds)
    assert [east.std(), north.std()] == pytest.approx([expected] * 2, rel=0.025)
    assert abs(np.corrcoef(east, north)[0, 1]) < 0.03


def test_default_mixing_is_as_strong_as_a_literal_run_of_hysplits_sub_steps():
    jet = np.where(PRESSURES <= 400, 22.0, 0.0)[:, None, None]  # its shear sets the sub-step
    met = boundary_layer(-10, 4500, friction_velocity=0.1, UWND=jet)
    rng = np.random.default_rng(0)
    sigmas = pk.derive_met(met, time=START).sigma_w[0, :, 0, 0].values
    held = 65**2 / (8 * sigmas.max() ** 2 * 5)
    count, memory = 8, np.exp(-held / 5)
    assert 40 < held < 200
    w, z = rng.normal(size=(2, 100_000)) * [[sigmas[1]], [0]]
    for _ in range(count):
        w = memory * w + np.sqrt(1 - memory**2) * sigmas[1] * rng.normal(size=w.size)
        z += w * held
    cloud = puff(met, 230, round(count * held), 5)
    # A velocity held for d counts as one with the time scale d / 2, which Taylor's law ramps up.
    assert cloud.particle_height.std() == pytest.approx(z.std() * np.sqrt(1 - 0.5 / count), 0.03)


def mixed_profile(met, top, hours=4, step="10min", **physics):
    """Concentration by tenths of the depth, from an even cloud, over its mean."""
    release = pk.Release(lat=0, lon=0, height=(0, top), duration="1s")
    length = np.timedelta64(round(3600 * hours), "s")
    grid = pk.Grid(
        lat=(0, 0), lon=(0, 0), spacing=15, layers=top * np.arange(1, 11) / 10,
        start=START + length // 2, interval=length // 2,
    )  # fmt: skip
    plume = pk.disperse(
        met, release, duration=length, top=top, particles=40_000, grid=grid, time_step=step,
        physics=pk.Physics(**physics),
    )  # fmt: skip
    values = plume.concentration.values.ravel()
    return values / values.mean()


@pytest.mark.parametrize("mixing", ["well_mixed", "exact"])
@pytest.mark.parametrize(
    ("heat_flux", "depth", "top"), [(200, 1500, 2700), (100, 300, 800), (-20, 300, 800)]
)
def test_an_even_cloud_stays_even_in_convective_and_stable_layers(mixing, heat_flux, depth, top):
    profile = mixed_profile(boundary_layer(heat_flux, depth), top, vertical_mixing=mixing)
    assert profile == pytest.approx(1, abs=0.06)


def test_hysplits_own_drift_gathers_particles_where_a_stable_layer_is_quiet():
    profile = mixed_profile(boundary_layer(-20, 300), 800, vertical_mixing="hysplit")
    assert profile[0] < 0.8 < 1.15 < profile.max()


@pytest.mark.parametrize("length", [-20, 30])
def test_an_even_cloud_stays_even_when_the_time_scale_varies_with_height(length):
    met = pk.met_from_site(
        lat=0, lon=0, time=START, friction_velocity=0.3, obukhov_length=length, mixing_depth=100,
        roughness_length=0.01, wind_direction=270,
    )  # fmt: skip
    assert mixed_profile(met, 10, hours=1 / 60, step="5s") == pytest.approx(1, abs=0.05)


def test_a_surface_release_fills_a_convective_layer_and_no_more():
    grid = pk.Grid(lat=(0, 0), lon=(0, 0), spacing=10, layers=[400, 800, 1400, 9000],
                   start=START + 3 * HOUR, interval="1h")  # fmt: skip
    release = pk.Release(lat=0, lon=0, duration="1min", rate="60 kg/h")
    plume = pk.disperse(boundary_layer(200, 1200), release, duration="4h", grid=grid)
    mass = (plume.concentration * plume.plume.cell_volume()).values.ravel()
    assert mass[0] == pytest.approx(mass[1], rel=0.03)
    assert mass[0] == pytest.approx(400 / 1300, rel=0.08)
    assert mass[3] < 0.02


def normals(seed=0, label=0, draw=0, count=2**19):
    first, second = np.empty((2, count), np.float32)
    draw_normal(first, second, np.arange(count, dtype=np.uint32), make_key(seed, label), draw)
    return first, second


def test_the_generator_is_normal_out_to_its_tails():
    values = np.concatenate(normals()).astype(float)
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert values.var() == pytest.approx(1, abs=0.005)
    assert stats.kurtosis(values) == pytest.approx(0, abs=0.02)
    assert (abs(values) > 3.5).mean() == pytest.approx(2 * stats.norm.sf(3.5), rel=0.15)


def test_draws_are_independent_across_particles_steps_and_seeds():
    first, second = normals()
    others = [
        second,
        np.roll(first, 1),
        normals(seed=1)[0],
        normals(label=1)[0],
        normals(draw=2)[0],
    ]
    for power in (1, 2):
        correlations = np.corrcoef(np.array([first, *others]) ** power)[0, 1:]
        assert abs(correlations).max() < 4 / np.sqrt(first.size)


def test_the_vectorisable_functions_match_numpy():
    for value in np.geomspace(1e-7, 50, 200).astype(np.float32):
        assert arithmetic.logarithm(value) == pytest.approx(np.log(value), abs=3e-6)
        assert arithmetic.hyperbolic_tangent(value) == pytest.approx(np.tanh(value), rel=1.1e-4)
    for angle in np.linspace(-np.pi, np.pi, 99, dtype=np.float32):
        expected = (np.cos(angle), np.sin(angle))
        assert arithmetic.cosine_and_sine(angle) == pytest.approx(expected, abs=1e-5)
