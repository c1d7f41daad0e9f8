"""NOAA's files, against NOAA's printouts and the manual's own unpacking loop."""

import re

import numpy as np
import pytest
import xarray as xr

from plumekit.base.grids import MapGrid, wrap_longitude
from plumekit.formats.arl import open_arl, verify_times, write_arl

FILES = [
    "oct1618.BIN",
    "gdas_042.bin",
    "cfgNEtile",
    "20190530_00-05_hrrr",
    "20190530_06-11_hrrr",
    "derived/era5_global_upper.arl",
    "derived/gdas_mercator.arl",
    "derived/gdas_wide_1101x30.arl",
    "derived/ngm_hybrid.arl",
    "derived/oct1618_noindex.bin",
]
# (factor, offset) from ARL's units to the printouts', whose 0 degrees C is 273.16 K.
PRINTED_UNITS = {
    **dict.fromkeys(["TEMP", "T02M", "TMPS"], (1, -273.16)),
    **dict.fromkeys(["TPPT", "TPP1", "TPP3", "TPP6", "SPHU"], (1000, 0)),
    "WWND": (3600, 0),
    "USTR": (100, 0),
}


def labelled_precisions(path, record_length):
    """The coarsest precision that any label gives for each variable."""
    data, found = path.read_bytes(), {}
    for at in range(0, len(data), record_length):
        name = data[at + 14 : at + 18].decode()
        found[name] = max(found.get(name, 0), float(data[at + 22 : at + 36]))
    return found


def test_no_file_is_left_out(data):
    present = {
        path.relative_to(data / "met").as_posix()
        for path in (data / "met").rglob("*")
        if path.is_file()
    }
    assert present == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_reopens_within_packing_precision(data, tmp_path, name):
    met = open_arl(data / "met" / name)
    verify_times(met, met.time)
    assert met.complete.all()
    met = met.isel(time=slice(-4, None))
    again = open_arl(write_arl(met, tmp_path / "copy"))
    grid = MapGrid.from_dataset(met)
    precisions = labelled_precisions(data / "met" / name, 50 + grid.nx * grid.ny)
    assert list(again) == list(met)
    xr.testing.assert_identical(xr.Dataset(coords=again.coords), xr.Dataset(coords=met.coords))
    for code, field in met.items():
        assert again[code].attrs == field.attrs
        assert "units" in field.attrs
        np.testing.assert_allclose(again[code], field, rtol=0, atol=precisions[code])


def test_difference_records_keep_their_precision(data, tmp_path):
    path = data / "met/20190530_06-11_hrrr"
    met = open_arl(path)[["WWND"]].isel(time=[3], x=slice(7, 50))
    again = open_arl(write_arl(met, tmp_path / "copy"))
    precisions = labelled_precisions(path, 50 + 59 * 41)
    assert "DIFW" not in again
    assert abs(again.WWND - met.WWND).max() <= precisions["DIFW"] < precisions["WWND"] / 30


def test_values_match_a_point_by_point_sum(data):
    path = data / "met/oct1618.BIN"
    met, raw = open_arl(path).isel(time=0), path.read_bytes()
    for number in range(1, 62):
        record = raw[number * 974 : (number + 1) * 974]
        step, precision = np.float32(2.0 ** (int(record[18:22]) - 7)), float(record[22:36])
        expected, previous = np.empty((28, 33), dtype=np.float32), np.float32(record[36:50])
        for j in range(28):
            for i in range(33):
                expected[j, i] = previous = previous + (record[50 + 33 * j + i] - 127) * step
            previous = expected[j, 0]
        rounding = 2 * np.spacing(np.abs(expected).max())
        expected[:, 1:][np.abs(expected[:, 1:]) < precision] = 0
        field, level = met[record[14:18].decode()], int(record[10:12])
        np.testing.assert_allclose(
            field[level - 1] if level else field, expected, rtol=0, atol=rounding
        )


def test_file_without_index_equals_the_one_with(data):
    bare, indexed = (open_arl(data / "met" / name) for name in (FILES[-1], FILES[0]))
    xr.testing.assert_equal(bare, indexed)


def test_hybrid_level_is_whole_hectopascals_plus_a_fraction(data):
    met = open_arl(data / "met/derived/ngm_hybrid.arl")
    point = met.arl.sounding(lat=40, lon=-90, time="1995-10-16").sel(level=30.813)
    assert float(point.pressure) == pytest.approx(30 + 0.813 * float(point.PRSS))


def test_mercator_grid_lies_on_the_weather_it_was_made_from(data):
    mercator = open_arl(data / "met/derived/gdas_mercator.arl").HGTS.sel(level=500)[0]
    source = open_arl(data / "met/gdas_042.bin").HGTS.sel(level=500)[0]
    expected = source.interp(lat=mercator.lat, lon=mercator.lon)
    assert expected.notnull().mean() > 0.9
    assert abs(mercator - expected).max() < 0.01 * np.ptp(source.values)


def printed_soundings(text):
    """(time, column, row, surface values, rows of upper values), with values as printed."""
    for block in text.split("Profile Time:")[1:]:
        lines = [line for line in block.splitlines() if line.strip(" _")]
        year, month, day, hour, _ = map(int, lines[0].split())
        time = f"{year + (1900 if year > 39 else 2000)}-{month}-{day} {hour}:00"
        column, row = map(int, re.search(r"\(\s*(\d+),\s*(\d+)\)", lines[1]).groups())
        surface = dict(zip(lines[3].split(), lines[5].split()[1:], strict=True))
        names = lines[7].split()[:-3]
        upper = [
            {name: line[6 * n : 6 * n + 6].strip() for n, name in enumerate(["pressure", *names])}
            | dict(zip(["theta", "east", "north"], line.split()[-3:], strict=True))
            for line in lines[9:]
        ]
        yield time, column, row, surface, upper


def half_last_digit(printed):
    digits, _, exponent = printed.partition("E")
    return 0.51 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


@pytest.mark.parametrize(
    ("printout", "lat", "lon"),
    [
        ("ngm_40N_90W", 40, -90),
        ("gdas_16N_62W", 16, -62),
        ("hrrr_40.65N_112W", 40.65, -112),
        ("nam_42N_80W", 42, -80),
    ],
)
def test_soundings_match_noaas_printouts(data, printout, lat, lon):
    text = (data / f"hysplit_runs/profiles/{printout}.txt").read_text()
    met = open_arl(data / "met" / text.split()[2])
    cone = np.sin(np.radians({"ngm": 90, "gda": 0, "hrr": 38.5, "nam": 52}[printout[:3]]))
    soundings = list(printed_soundings(text))
    assert len(soundings) >= 2
    for time, column, row, surface, upper in soundings:
        ours = met.arl.sounding(lat=lat, lon=lon, time=time)
        assert (ours.column, ours.row, ours.level.size) == (column, row, len(upper))
        for level, values in [(None, surface), *enumerate(upper)]:
            point = {
                name: field.values[level]
                for name, field in ours.items()
                if field.ndim == (level is not None)
            }
            for name in point.keys() & values.keys() - {"pressure"}:
                if not values[name]:
                    assert np.isnan(point[name])
                    continue
                factor, offset = PRINTED_UNITS.get(name, (1, 0))
                expected, slack = float(values[name]), half_last_digit(values[name])
                assert point[name] * factor + offset == pytest.approx(expected, abs=slack), (
                    time,
                    name,
                )
            assert {name for name in values if name.isupper()} - point.keys() <= {"DIFW", "DIFR"}
            if level is None:
                continue
            # NOAA turns the wind for the longitude asked for, and we for the grid point's.
            turn = np.exp(-1j * cone * np.radians(wrap_longitude(lon - float(ours.lon))))
            wind = (point["eastward_wind"] + 1j * point["northward_wind"]) * turn
            assert wind == pytest.approx(
                float(values["east"]) + 1j * float(values["north"]), abs=0.075
            )
            # Where the file has PRES, we use it, and NOAA still prints sigma times PRSS.
            if "PRES" not in met:
                assert point["pressure"] == pytest.approx(float(values["pressure"]), abs=0.51)
                assert point["potential_temperature"] == pytest.approx(
                    float(values["theta"]), rel=2e-3
                )
