import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plumekit as pk

CASES = [f"{run}{n}" for run in ("AA", "BB", "CC", "IC") for n in "123457" if run + n != "CC5"]
# statmain's lines from the correlation on. Its "M=0 and C>0" counts every measured zero.
PRINTED = """r slope t mean_measured mean_modelled mean_ratio nmse rmse n bias bias_low bias_high fb
far pod ts fms foex fa2 fa5 fa10 percent_both percent_measured_only measured_zero measured_p95
measured_p90 measured_p75 measured_p50 modelled_p95 modelled_p90 modelled_p75 modelled_p50 ksp rank
"""


@pytest.mark.parametrize("case", CASES)
def test_every_statistic_of_a_statmain_printout(data, case):
    folder = data / "tracer/captex"
    measured = pk.open_datem(folder / f"by_release/captex{case[-1]}.txt")
    model = pk.open_datem(folder / f"statmain/modelmean{case}.txt")
    # statmain skips two lines, and these files have a heading of one.
    pairs = pk.compare(model.isel(sample=slice(1, None)), measured, quiet=True)
    ours = pk.scores(pairs, contingency_level=10)
    ours["measured_zero"] = ours["percent_modelled_only"] + ours["percent_neither"]
    lines = (folder / f"statmain/{case}_statA.txt").read_text("latin-1").splitlines()
    printed = [float(line.split()[0]) for line in lines[9:] if line.strip()]
    if case in ("AA4", "CC4"):
        # These lie just under a rounding tie, and statmain's single precision lifts them over it.
        errors = pairs["modelled"].values.astype("f4") - pairs["measured"].values.astype("f4")
        single = float(np.sqrt(np.cumsum(errors**2)[-1] / errors.size))
        assert ours["rmse"] == pytest.approx(single, rel=1e-6)
        ours["rmse"] = single
    for name, theirs in zip(PRINTED.split(), printed, strict=True):
        assert abs(ours[name] - theirs) <= 0.005 + 1e-12, name


def test_the_cases_are_all_the_printouts(data):
    assert sorted(p.name[:3] for p in data.glob("tracer/captex/statmain/*_statA.txt")) == CASES


def test_a_model_twice_too_high_has_the_textbook_scores():
    measured = np.array([1.0, 2.0, 3.0])
    result = pk.scores(measured=measured, modelled=2 * measured)
    expected = {"fb": 2 / 3, "fb_chang_hanna": -2 / 3, "mg": 0.5, "vg": np.exp(np.log(2) ** 2)}
    expected |= {"nmse": 14 / 3 / 8, "fac2": 1, "r": 1, "slope": 2, "plume_ratio": 2, "mae": 2}
    expected |= {"agreement": 1 - 14 / (1 + 4 + 25)}
    assert result[list(expected)].to_dict() == pytest.approx(expected)


def test_zeros_and_the_floor():
    table = pd.DataFrame({"measured": [0, 0, 4, 4], "modelled": [0, 2, 0, 8]})
    counts = [pk.scores(table, zeros=zeros)["n"] for zeros in ("keep", "drop", "plume")]
    assert counts == [4, 3, 1]
    assert np.isnan(pk.scores(table)["mg"])
    floored = pk.scores(table, floor=1)
    assert floored[["mg", "floor", "fac2"]].tolist() == pytest.approx([1, 1, 0.25])
    assert floored[["mean_ratio", "plume_ratio"]].tolist() == [10 / 8, 2]


def test_what_is_undefined_is_nan():
    assert np.isnan(pk.scores(measured=[1, 2, 3], modelled=[0.1] * 3)[["r", "rank"]]).all()
    nothing = pk.scores(measured=[0, 0], modelled=[0, 0], zeros="drop")
    assert nothing["n"] == 0
    assert nothing.drop(["n", "floor"]).isna().all()


def test_scores_do_not_depend_on_the_scale():
    measured, modelled = np.random.default_rng(0).lognormal(size=(2, 50))
    names = ["r", "fb", "nmse", "ksp", "rank", "fac2", "mg", "vg"]
    small = pk.scores(measured=measured * 1e-30, modelled=modelled * 1e-30)[names]
    np.testing.assert_allclose(small, pk.scores(measured=measured, modelled=modelled)[names])


def test_groups_and_averages(make):
    where = {"start": [0, 1, 0, 1], "stop": [1, 2, 1, 2], "lat": [40, 40, 42, 42]}
    where |= {"station": list("AABB")}
    model, measured = make.samples(value=[2, 4, 6, 8], **where), make.samples(value=1, **where)
    pairs = pk.compare(model, measured, source=(40, -90))
    assert pk.scores(pairs, by="station")["bias"].to_dict() == {"A": 2, "B": 6}
    periods = pk.scores(pairs, by="period")["bias"]
    assert periods["2024-05-15 13:00 to 2024-05-15 14:00"] == 5
    bands = pk.scores(pairs, by="distance", bands=[222, 223])["bias"]
    assert bands.to_dict() == {"0 to 222 km": 2, "222 to 223 km": 6}
    assert pk.scores(pairs, average="time")[["n", "mae", "rmse"]].tolist() == [2, 4, 20**0.5]
    assert pk.scores(pairs, average="stations")["rmse"] == 17**0.5
    assert pk.scores(pairs, by="station", bootstrap=20).loc[("B", "bias")].tolist() == [6, 5, 7]


def test_the_bootstrap_agrees_with_the_standard_error_and_blocks_widen_it():
    errors = np.random.default_rng(1).normal(size=100)
    table = pd.DataFrame({"measured": 10.0, "modelled": 10 + errors.repeat(9)})
    table["run"] = np.arange(100).repeat(9)
    for blocks, error in (("run", stats.sem(errors)), (None, stats.sem(errors) / 3)):
        _, low, high = pk.scores(table, bootstrap=600, blocks=blocks).loc["bias"]
        assert (high - low) / 2 == pytest.approx(1.96 * error, rel=0.12)
    assert pk.scores(table, bootstrap=9).equals(pk.scores(table, bootstrap=9))


def test_gaps_and_negative_values_are_reported():
    with pytest.warns(pk.PlumekitWarning, match="1 of 3 pairs lack"):
        assert pk.scores(measured=np.ma.array([1, 2, 3], mask=[0, 1, 0]), modelled=[1, 2, 3]).n == 2
    with pytest.warns(pk.PlumekitWarning, match="negative"):
        assert "fb" not in pk.scores(measured=[-999, 2], modelled=[1, 2])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pairs": [1, 2]}, "measured= and modelled="),
        ({"measured": [1, 2], "modelled": [1]}, "shape"),
        ({"measured": ["a"], "modelled": [1]}, "not all numbers"),
        ({"measured": pd.Series([1, 2]), "modelled": pd.Series([1, 2], [1, 0])}, "index"),
        ({"measured": [np.nan], "modelled": [1]}, "nothing to score"),
        ({"measured": [1], "modelled": [1], "by": "distance"}, "source="),
        ({"measured": [1], "modelled": [1], "by": "station"}, "no station"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(pk.SettingError, match=words):
        pk.scores(**options)
