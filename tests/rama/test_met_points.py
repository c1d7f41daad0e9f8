import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import plumekit as pk


@pytest.fixture
def export(tmp_path):
    def lines(observations, **options):
        count = observations.obs.to_met(tmp_path / "points.txt", **options)
        found = [line.split() for line in (tmp_path / "points.txt").read_text("utf-8").splitlines()]
        assert len(found) == count
        return found

    return lines


@pytest.fixture
def network(long_file):
    rows = ["AAA,TMP,10.25", "BBB,CO,0.5", "FAC,UVB,0.02,16"]
    return pk.open_rama(long_file(*(f"13/01/2016 01:00,{row}" for row in rows)))


def samples(values, station="Site 1", lat=40.0):
    stop = np.datetime64("1983-09-18T18:30", "ns")
    coords = {"start": stop - np.timedelta64(3, "h"), "stop": stop, "lat": lat, "lon": 275.0}
    coords |= {"height": 1.5, "station": station}
    return xr.Dataset(
        {"concentration": ("sample", values, {"units": "g m-3"})},
        {name: ("sample", np.broadcast_to(v, len(values))) for name, v in coords.items()},
    )


def test_stations(export, network):
    assert [" ".join(line) for line in export(network)] == [
        "ADPSFC AAA 20160113_070000 19.5000 -99.2500 2000. TMP 795. 10. 1 283.4",
        "ADPSFC BBB 20160113_070000 19.2500 -99.0000 3000. CO 701. 10. 1 500",
        "ADPSFC FAC 20160113_070000 19.0000 -99.5000 NA UVB NA 10. 1 0.02",
    ]
    one = network.isel(time=0).sel(station="AAA")
    [line] = export(one, variables="TMP", codes=True, stamp="start", height=2)
    assert (line[2], line[6], line[8]) == ("20160113_060000", "11", "2.")


def test_samples(export):
    with pytest.warns(pk.PlumekitWarning, match="Left out 1 of 2"):
        [line] = export(samples([3e-12, np.nan, 1], lat=[40, 40, np.nan]), stamp="start")
    expected = "ADPSFC Site_1 19830918_153000 40.0000 -85.0000 NA concentration NA 1.5 1 3e-12"
    assert " ".join(line) == expected


def test_refusals(export, network):
    with pytest.raises(pk.SettingError, match="no GRIB code for UVB"):
        export(network, codes=True)
    with pytest.raises(pk.SettingError, match="empty file"):
        export(samples([np.nan]))
    with pytest.raises(pk.SettingError, match="SO2 is in 'g m-3', and MET takes it in ppb"):
        export(samples([1.0]).rename(concentration="SO2"))


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False, width=32), min_size=1),
    st.text(st.characters(codec="utf-8"), max_size=9),
)
def test_any_samples_make_eleven_columns(export, values, station):
    lines = export(samples(values, station))
    assert {len(line) for line in lines} == {11}
    np.testing.assert_allclose([float(line[10]) for line in lines], values, rtol=1e-6)
