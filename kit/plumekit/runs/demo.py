"""The run behind `plumekit demo`."""

import numpy as np
import xarray as xr

from plumekit.met.opening import as_source
from plumekit.runs.dispersion import disperse
from plumekit.runs.release import Release

_PLACE = (40.0, -90.0)
_LONGEST_RUN = np.timedelta64(24, "h")
_LONGEST_RELEASE = np.timedelta64(6, "h")


def demo_plume(met: xr.Dataset) -> xr.Dataset:
    """A day's plume from 40 N, 90 W, or from the middle of a grid that has no room there."""
    source = as_source(met)
    grid = source.grid
    column, row = grid.to_index(*_PLACE)
    roomy = 0.1 < column / (grid.nx - 1) < 0.9 and 0.1 < row / (grid.ny - 1) < 0.9
    lat, lon = (
        _PLACE if roomy else np.round(grid.to_latlon((grid.nx - 1) / 2, (grid.ny - 1) / 2), 3)
    )
    # With a single time there is nothing to shorten the run to, and the run itself says so.
    duration = min(source.times[-1] - source.times[0], _LONGEST_RUN) or _LONGEST_RUN
    release = Release(lat=lat, lon=lon, height=10, duration=min(duration, _LONGEST_RELEASE))
    return disperse(met, release, duration=duration, particles=50_000)
