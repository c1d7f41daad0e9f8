from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from plumekit.formats.layout import plume_dataset
from plumekit.formats.samples_layout import sample_dataset

ORIGIN = np.datetime64("2024-05-15T12:00", "ns")


def at(hours):
    return ORIGIN + (np.asarray(hours) * 3600).round().astype("timedelta64[s]")


def samples(start=0, stop=1, lat=40, lon=-90, height=np.nan, value=1, station=None, units="g m-3"):
    """Times are hours after ORIGIN."""
    columns = np.broadcast_arrays(*map(np.atleast_1d, (start, stop, lat, lon, height, value)))
    return sample_dataset(
        start=at(start),
        stop=at(stop),
        lat=lat,
        lon=lon,
        height=height,
        station=np.arange(columns[0].size) if station is None else station,
        concentration=columns[-1],
        units=units,
    )


def plume(sampling="mean", west=-90.0, unit="g", species=("tracer",), backward=False):
    """Each digit of a value tells where it came from: species, hour, layer, row and column."""
    index = np.indices((len(species), 4, 2, 3, 3)) + 1
    return plume_dataset(
        species=species,
        periods=at(np.c_[0:4, 1:5]),
        layer_tops=np.array([100, 500]),
        lat=40.0 + np.arange(3),
        lon=west + np.arange(3),
        concentration=np.tensordot([10_000, 1000, 100, 10, 1], index, 1) - 10_000.0,
        deposition=None,
        amount_unit=unit,
        sampling=sampling,
        sources={"lat": [40.0], "lon": [west], "height": [10.0], "start": at([0])},
        backward=backward,
    )


def stations(lat=(40, 41), lon=(-90, -89), elevation=(0, 2240), hours=3, **fields):
    """Hourly series. A field is (values, units)."""
    shape, ends = (hours, len(lat)), np.arange(1, hours + 1)
    return xr.Dataset(
        {
            name: (("time", "station"), np.broadcast_to(values, shape) * 1.0, {"units": units})
            for name, (values, units) in fields.items()
        },
        coords={
            "time": at(ends),
            "time_bounds": (("time", "bounds"), at(np.c_[ends - 1, ends])),
            "station": np.array(list("ABCD")[: len(lat)], object),
            "lat": ("station", np.array(lat, float)),
            "lon": ("station", np.array(lon, float)),
            "elevation": ("station", np.array(elevation, float)),
        },
        attrs={"plumekit_kind": "stations"},
    )


@pytest.fixture(scope="session")
def make():
    return SimpleNamespace(at=at, samples=samples, plume=plume, stations=stations)
