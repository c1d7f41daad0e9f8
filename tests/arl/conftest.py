import sys

import numpy as np
import pytest
import xarray as xr

from plumekit.accessors.arl import ArlAccessor
from plumekit.base.grids import MapGrid
from plumekit.formats.arl import write_arl

SMALL_GRID = MapGrid(None, -100.0, 30.0, 1.0, 1.0, 24, 15)


@pytest.fixture(autouse=True)
def our_accessor(monkeypatch):
    """arlmet, installed for the benchmark, takes over `.arl` if xarray happens to import it."""
    if "arlmet" in sys.modules:
        monkeypatch.setattr(xr.Dataset, "arl", property(ArlAccessor))


@pytest.fixture(scope="session")
def weather():
    """A maker of small Datasets of noise, built by hand as a user would."""

    def make(hours=(0, 3, 6), *, grid=SMALL_GRID, levels=(900, 700), vertical="pressure", seed=0):
        random = np.random.default_rng(seed)
        times = np.datetime64("2020-01-01", "ns") + np.timedelta64(1, "m") * np.array(
            [round(60 * hour) for hour in hours]
        )
        surface = random.normal(1000, 5, (len(times), grid.ny, grid.nx))
        upper = random.normal(0, 5, (2, len(times), len(levels), grid.ny, grid.nx))
        dims = ("time", "level", *grid.dims)
        level = ("level", list(levels), {"vertical_coordinate": vertical})
        return xr.Dataset(
            {
                "PRSS": (("time", *grid.dims), surface),
                "UWND": (dims, upper[0]),
                "VWND": (dims, upper[1]),
            },
            {"time": times, "level": level, **grid.coords()},
            {"source": "TEST"},
        )

    return make


@pytest.fixture
def small_file(weather, tmp_path):
    """Three times of six records (INDX, PRSS, then UWND and VWND twice), each of 410 bytes."""
    return write_arl(weather(), tmp_path / "small")


@pytest.fixture(scope="session")
def patch():
    """Overwrite bytes of a file."""

    def overwrite(path, offset, replacement):
        data = bytearray(path.read_bytes())
        data[offset : offset + len(replacement)] = replacement
        path.write_bytes(data)

    return overwrite
