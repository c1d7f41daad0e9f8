"""The reader, on records that the writer never saw."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import plumekit as pk

NAN = np.nan


def test_fixed_fields(typed):
    table = pk.open_mt(typed())["subset_01/L02"]
    assert_array_equal(table["SPEED"], [3.45, -1.25, NAN])
    assert_array_equal(table["HEIGHT"], [1.5, 2.5, NAN])
    assert_array_equal(table["EXPOSURE"], [0.00125, 1.25, -50])
    assert_array_equal(table["TEMP"], [32, 212, -40])
    assert_array_equal(table["record"], [42, 43, 45])
    assert_array_equal(table["run_name"], ["V-1", "V-1", "V-2"])
    assert table["EXPOSURE"].attrs["units"] == "g s m-3"


def test_free_fields_keep_their_minus_signs(typed):
    table = pk.open_mt(typed())["subset_02/L01"]
    assert_array_equal(table["RUN"], ["V-1", "V-1", "V-2", "V-2"])
    assert_array_equal(table["TSTAR"], [-0.43, 0.25, -0.5, NAN])
    assert_array_equal(table["MOL"], [-4166, 120, -300, -7])
    assert_array_equal(table["PRESSURE"], [1000, NAN, 990, 980])
    assert pk.open_mt(typed(), missing=[])["subset_02/L01/PRESSURE"][1] == 0


def test_prose_and_remarks(typed):
    tree = pk.open_mt(typed())
    assert pk.check_mt(typed()).findings == ()
    assert tree.attrs["citation"] == "Not published,\nanywhere."
    assert tree.attrs["description"] == "Two runs on C:\\VALLEY."
    assert tree["subset_01/L00/TEXT"].item() == "A heading, 1 2 3"
    meanings = tree["subset_01/L02"].mt.to_dataframe(explain=True)["REMARK_meaning"]
    assert list(meanings) == ["Pump blocked by a moth.", "Wet with dew.; 3: Dust grade.", ""]


def test_local_times_become_utc(typed):
    table = pk.open_mt(typed())["subset_01/L01"]
    start, stop = ["1965-01-01T07:30", "1965-01-02T09:00"], ["1965-01-01T08:15", "1965-01-03T08:00"]
    assert_array_equal(table["TIMESTART_utc"], np.array(start, "datetime64"))
    assert_array_equal(table["TIMESTOP_utc"], np.array(stop, "datetime64"))


def test_si_tells_a_temperature_from_a_temperature_scale(typed):
    tree = pk.open_mt(typed(), si=True)
    assert_allclose(tree["subset_01/L02/TEMP"], [273.15, 373.15, 233.15])
    assert_allclose(tree["subset_01/L02/HEIGHT"], [0.4572, 0.762, NAN])
    assert_allclose(tree["subset_01/L02/EXPOSURE"], [1.25e-6, 1.25e-3, -0.05])
    assert_allclose(tree["subset_02/L01/TSTAR"], [-0.43, 0.25, -0.5, NAN])
    assert_allclose(tree["subset_02/L01/PRESSURE"], [1e5, NAN, 99e3, 98e3])
    assert tree["subset_01/L02/EXPOSURE"].attrs["units"] == "kg s m-3"
    xr.testing.assert_identical(tree.mt.to_si(), tree)


def test_doubtful_units_are_left_and_named(typed):
    changes = ("TSTAR  ", "THING  "), ("scaling temperature", "a thing"), ("\\MB ", "\\MS ")
    tree = pk.open_mt(typed(*changes))["subset_02"]
    with pytest.warns(pk.PlumekitWarning, match=r"THING \(degC\), PRESSURE \(MS\)"):
        assert tree.mt.to_si()["L01/THING"][0] == -0.43
    with pytest.warns(pk.PlumekitWarning, match="SI: PRESSURE"):
        converted = tree.mt.to_si(temperatures={"THING": "absolute"})
    assert converted["L01/THING"][0] == pytest.approx(272.72)
    assert tree["L01/THING"][0] == -0.43


def test_offsets_that_count_from_column_19(typed):
    expected = pk.open_mt(typed())["subset_01/L02/SPEED"]
    path = typed(("01L01 ", "01L01  "), ("01L02 ", "01L02  "))
    with pytest.warns(pk.PlumekitWarning, match="column 19"):
        xr.testing.assert_equal(pk.open_mt(path)["subset_01/L02/SPEED"], expected)
    xr.testing.assert_equal(pk.open_mt(path, first_column=19)["subset_01/L02/SPEED"], expected)


def test_slips_like_those_of_the_printed_listings_are_only_noted(typed):
    path = typed(
        ("LIN FORMAT\\L00", "SUB FORMAT\\LOO"),
        ("(1X,I6,2I5)", "(1X,3I5)"),
        ("SET DEFINITION\\REMARKS\\W\\Wet.", "SET RUN\\001\\V-3"),
    )
    table = pk.open_mt(path)["subset_01/L01"]
    assert_array_equal(table["DATE"], [641231, 650102])
    assert table["run_name"][0] == "V-1 or V-3"
    assert [finding.severity for finding in pk.check_mt(path).findings] == ["note", "note"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B   345", "B   3x5", "line 42, record 42: SPEED .* not a number"),
        ("B   345", "B \t345", "line 42.*tab"),
        ("V-1 -.43 -4166 1000", "V-1 -.43 1000", "line 61.*3 values"),
        ("-4166", "-41b6", "line 61.*MOL"),
        ("V-2,,-7,980", "V-2,1,5,-7,980", "line 64.*5 values"),
        ("00202L01 V-2,", "00202L07 V-2,", "line 64.*L07"),
        ("3X,F5.2 ", "3X,Z5.2 ", "line 35.*format"),
        ("00700004300101L02", "0070000430R101L02", "line 43.*prefix"),
        ("00700006500000SET END\n", "", "without SET END"),
        ("00700004300101", "00800004300101", "line 43.*set 008"),
    ],
)
def test_bad_records_are_named(typed, old, new, message):
    with pytest.raises(pk.FileError, match=message):
        pk.open_mt(typed((old, new)))
    with pytest.warns(pk.PlumekitWarning, match=message):
        assert pk.open_mt(typed((old, new)), errors="warn")["subset_01/L01/DATE"][0] == 641231


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12.5 212", "12.5 2125", "runs over the edge of TEMP"),
        ("-.5-300", "5-300", "a dash joins"),
        ("MISSING VALUE\\ZERO", "MISING VALUE\\ZERO", "not a key word"),
        ("641231", "641331", "not YYMMDD"),
    ],
)
def test_doubtful_records_warn(typed, old, new, message):
    with pytest.warns(pk.PlumekitWarning, match=message):
        pk.open_mt(typed((old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_saved_from_an_editor(typed, encoding):
    path = typed()
    expected, sums = pk.open_mt(path), pk.check_mt(path).checksums
    lines = [line.ljust(128) for line in path.read_text().splitlines()]
    path.write_bytes(("\r\n" + "\r\n\r\n".join(lines) + "\x1a").encode(encoding))
    xr.testing.assert_identical(pk.open_mt(path, checksums=sums), expected)
    assert len(pk.search_mt(path.parent, "mol")) == 1


def test_a_set_in_two_files(typed, tmp_path):
    lines = typed().read_text().splitlines(keepends=True)
    (tmp_path / "a").write_text("".join(lines[:42]))
    (tmp_path / "b").write_text("".join(lines[42:]))
    xr.testing.assert_identical(pk.open_mt([tmp_path / "a", tmp_path / "b"]), pk.open_mt(typed()))


def test_the_xarray_backend(typed):
    tree = pk.open_mt(typed(), si=True)
    xr.testing.assert_identical(xr.open_datatree(typed(), si=True), tree)
    table = xr.open_dataset(typed(), engine="mt", group="subset_02", drop_variables="RUN", si=True)
    xr.testing.assert_identical(table, tree["subset_02/L01"].to_dataset().drop_vars("RUN"))
    assert "/subset_01/L02" in xr.open_groups(typed(), engine="mt")
    with pytest.raises(pk.SettingError, match="subset_01/L02, subset_02/L01"):
        xr.open_dataset(typed())


@settings(max_examples=60)
@given(st.data())
def test_garbled_files_raise_only_our_errors(typed, data):
    path = typed()
    text = path.read_text()
    for _ in range(3):
        at = data.draw(st.integers(0, 64)) * len(text) // 65 + data.draw(st.integers(0, 50))
        noise = data.draw(st.text("0919LFX(\\/.,- \né²", max_size=4))
        text = text[:at] + noise + text[at + data.draw(st.integers(0, 4)) :]
    path.write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pk.PlumekitWarning)
        assert pk.open_mt(path, errors="warn", si=True).mt.variables().shape[1] == 6
