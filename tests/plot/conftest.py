import logging

import numpy as np
import param
import pytest

import plumekit as pk
from plumekit.formats.layout import plume_dataset, trajectory_dataset

START = np.datetime64("2024-05-15T12:00")
HOUR = np.timedelta64(1, "h")


@pytest.fixture(autouse=True)
def no_complaint_from_holoviews():
    """HoloViews only logs a hook that fails or an option that it cannot use."""
    records, handler = [], logging.Handler(logging.WARNING)
    handler.emit = records.append
    loggers = (param.parameterized.get_logger(), logging.getLogger("bokeh"))
    for logger in loggers:
        logger.addHandler(handler)
    yield
    for logger in loggers:
        logger.removeHandler(handler)
    assert not [record.getMessage() for record in records]


@pytest.fixture(scope="session")
def met():
    return pk.samples.open()


@pytest.fixture
def make_plume():
    """Two periods, of 1 h and 3 h, and two layers. Cell (1, 2) holds 1e-9 and then 5e-9."""

    def make(
        lon0=-90.0, lat0=40.0, columns=5, step=1.0, sampling="mean", backward=False, name="SO2"
    ):
        values = np.zeros((1, 2, 2, 4, columns), dtype=np.float32)
        values[0, :, 0, 1, 2] = 1e-9, 5e-9
        values[0, 1, 1, 2, -1] = 2e-11
        edges = START + HOUR * np.array([0, 1, 4]) * (-1 if backward else 1)
        source = {
            "lat": [lat0],
            "lon": [(lon0 + 180) % 360 - 180],
            "height": [10.0],
            "start": [START],
        }
        return plume_dataset(
            species=[name],
            periods=np.c_[edges[:-1], edges[1:]],
            layer_tops=np.array([100.0, 500.0]),
            lat=lat0 + np.arange(4.0),
            lon=lon0 + step * np.arange(columns),
            concentration=values,
            deposition=values[:, :, 0] * 10,
            amount_unit="kg",
            sampling=sampling,
            sources={key: np.array(value) for key, value in source.items()},
            backward=backward,
        )

    return make


@pytest.fixture
def make_tracks():
    """Hourly trajectories 500 m over ground that is 200 m high."""

    def make(lat, lon, status=0):
        lat, lon = np.broadcast_arrays(np.atleast_2d(lat) * 1.0, np.atleast_2d(lon) * 1.0)
        return trajectory_dataset(
            time=START + HOUR * np.arange(lat.shape[1]),
            start_time=np.full(len(lat), START),
            lat=lat,
            lon=lon,
            height=500 + 0 * lat,
            status=np.full(len(lat), status),
            along={"terrain_height": 200 + 0 * lat, "pressure": 930 + 0 * lat},
            backward=False,
            vertical_motion="data",
        )

    return make
