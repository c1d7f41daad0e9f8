import runpy
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import plumekit as pk
from plumekit.cli import main

SAMPLES = Path(__file__).resolve().parents[2] / "data_samples"


def command(*words):
    return CliRunner().invoke(main, ["mt", *map(str, words)], catch_exceptions=False)


def test_the_script_makes_the_bundled_files(tmp_path):
    runpy.run_path(str(SAMPLES / "make_mt_samples.py"))["main"](tmp_path)
    made, kept = ({f.name: f.read_text() for f in d.iterdir()} for d in (tmp_path, SAMPLES / "mt"))
    assert made == kept and all("reconstructed" in name for name in made)


def test_minnesota_obeys_similarity_in_si():
    runs = pk.open_mt(pk.samples.path("mt_minnesota"), si=True).mt.to_dataframe()
    # The tolerances are those of two-digit figures.
    assert_allclose(-runs.QSUBO / runs.USTAR, runs.TSTAR, rtol=0.04)
    assert_allclose(runs.HGTZI / runs.MOL, runs.ZIOMOL, atol=0.6)
    assert_allclose(runs.QSUBO / runs.WSTAR, runs.TSCALE, atol=0.006)
    assert (pd.Timedelta("75min") == runs.TIMESTOP_utc - runs.TIMESTART_utc).all()


def test_search(tmp_path):
    found = pk.search_mt(SAMPLES / "mt", ["hgt*", "USTAR"])
    names = [[2, "HGTRELEAS"], [1, "HGTZI"], [1, "HGTZMAX"], [1, "USTAR"]]
    assert found[["set", "name"]].values.tolist() == names
    assert "CM/S" in command("search", "ustar", SAMPLES / "mt").output
    assert command("search", "nothing", SAMPLES / "mt").exit_code == 1
    with pytest.raises(pk.FileError, match="no M&T data file"):
        pk.search_mt(tmp_path)


def test_list_and_check(typed):
    assert "SPEED        M/SEC" in command("list", typed()).output
    assert "intact" in command("check", pk.samples.path("mt_hanford")).output
    result = command("check", typed(("00700004400201L01 650102  100 2400\n", "")))
    assert result.exit_code == 1 and "record 44 is missing" in result.output
    assert "not the data file" in command("list", __file__).output


def test_export_keeps_numbers_and_disarms_formulas(typed, tmp_path):
    result = command("export", typed(("A heading", "=SUM(A1)")), "-o", tmp_path / "out", "--si")
    assert result.exit_code == 0
    assert pd.read_csv(tmp_path / "out/set_007_subset_01_L00.csv")["TEXT"][0].startswith("'=SUM")
    assert pd.read_csv(tmp_path / "out/set_007_subset_02_L01.csv")["MOL (m)"][0] == -41.66
