"""Project Prairie Grass, modelled from each run's own similarity scales."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from plumekit.base.constants import EARTH_RADIUS
from plumekit.base.errors import SettingError
from plumekit.formats.prairie_grass import PrairieGrass
from plumekit.formats.samples_layout import sample_dataset
from plumekit.met.site import met_from_site
from plumekit.runs.dispersion import disperse
from plumekit.runs.release import Release

_ARCS = np.array([50, 100, 200, 400, 800])  # m
_BEARING_STEP = np.radians(2.0)  # the samplers' own, on all but the last arc
_OFFSETS = _BEARING_STEP * np.arange(-45, 46)
# The run lasts until air at this share of the 2 m wind has passed the last arc.
_SLOWEST_SHARE = 0.5
_TOP = 400.0  # m; far above a plume that is minutes old


def model_prairie_grass(
    experiment: PrairieGrass,
    *,
    runs: Sequence[int] | None = None,
    particles: int = 3000,
    seed: int = 0,
) -> pd.DataFrame:
    """`modelled_crosswind_integral` (g m-2) and `modelled_maximum` (g m-3), by run and arc.

    Each run uses `met_from_site` with the published u*, L, mixing depth and sigma-theta, and the
    default physics. `runs` defaults to all that have those scales. Nothing is fitted or deposited.
    """
    table = experiment.runs.dropna(subset=["friction_velocity", "obukhov_length"])
    for number in sorted(set(runs or ()) - set(table.index))[:1]:
        raise SettingError("runs", f"run {number} has no u* and L. These do: {list(table.index)}.")
    chosen = table if runs is None else table.loc[list(runs)]
    arcs = {row.Index: _model_run(row, particles, seed) for row in chosen.itertuples()}
    return pd.concat(arcs, names=experiment.arcs.index.names)


def _model_run(run: Any, particles: int, seed: int) -> pd.DataFrame:
    """In steady weather, the dose from one second's release is the steady concentration."""
    duration = pd.Timedelta(seconds=round(_ARCS[-1] / (_SLOWEST_SHARE * run.wind_speed_2m)))
    met = met_from_site(
        lat=run.lat,
        lon=run.lon,
        time=run.start,
        duration=duration,
        wind_direction=run.wind_direction % 360,
        roughness_length=run.roughness_length,
        friction_velocity=run.friction_velocity,
        obukhov_length=run.obukhov_length,
        mixing_depth=run.mixing_depth if run.mixing_depth > 0 else None,
        sigma_theta=run.sigma_theta,
    )
    bearing = np.radians(run.wind_direction + 180) + _OFFSETS
    angle = np.degrees(_ARCS[:, None] / EARTH_RADIUS)
    samplers = sample_dataset(
        start=np.datetime64(run.start),
        stop=np.datetime64(run.start + duration),
        lat=(run.lat + angle * np.cos(bearing)).ravel(),
        lon=(run.lon + angle * np.sin(bearing) / np.cos(np.radians(run.lat))).ravel(),
        height=run.sampler_height,
        station="",
        concentration=np.zeros(_ARCS.size * _OFFSETS.size),
        units="g m-3",
    )
    release = Release(
        lat=run.lat, lon=run.lon, height=run.release_height, duration="1s", rate=f"{run.rate} g/s"
    )
    modelled = disperse(
        met,
        release,
        duration=duration,
        receptors=samplers,
        particles=particles,
        seed=seed,
        top=min(_TOP, float(met["level"][-1])),
        progress=False,
    )
    steady = modelled["concentration"].values.reshape(_ARCS.size, -1) * duration.total_seconds()
    columns = {
        "modelled_crosswind_integral": steady.sum(axis=1) * _ARCS * _BEARING_STEP,
        "modelled_maximum": steady.max(axis=1),
    }
    return pd.DataFrame(columns, index=_ARCS)
