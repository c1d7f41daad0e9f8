import contextlib
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from plumekit import FileError
from plumekit.cli import main
from plumekit.formats.rama.namelist import read_namelist

STATION, TIME, ELEVATION, CODE, LEVEL, VALUE = 1, 2, 5, 6, 7, 10


def fields(path):
    return [line.split() for line in path.read_text().splitlines()]


@pytest.fixture
def convert(tmp_path):
    def run(period="", *options):
        (tmp_path / "namelist.met").write_text(f"&FECHA\nanio=2016 ! the year\n{period}\n/\n")
        arguments = [str(tmp_path / "namelist.met"), "--output-dir", str(tmp_path / "out")]
        result = CliRunner().invoke(
            main, ["rama2met", *arguments, *options], catch_exceptions=False
        )
        return result, {path.name: fields(path) for path in tmp_path.glob("out/*")}

    return run


def reasons(ours, theirs, exact):
    """Why a line differs from RAMA2MET's. Any other difference fails."""
    for column, (our, their) in enumerate(zip(ours, theirs, strict=True)):
        if our == their:
            continue
        if column == LEVEL:
            # The standard atmosphere has 795.0 hPa at 2,000 m and 701.1 hPa at 3,000 m.
            expected = 795.0 * (701.1 / 795.0) ** (float(ours[ELEVATION]) / 1000 - 2)
            assert their == "776." and abs(float(our) - expected) < 1.3
            yield "level"
        elif column == TIME:
            assert our < "20160229_06" and their == our.replace("20160229", "20160301")
            yield "leap day"
        elif column == CODE:
            assert (their, our) in {("140", "139"), ("249", "221")}
            yield "code"
        elif column == VALUE and float(our) == float(their) == 0:
            yield "sign of zero"
        else:
            assert column == VALUE and abs(Decimal(our) - Decimal(their)) == Decimal("0.1")
            # float32 has about 7 digits, so it cannot tell which side of the tie this is on.
            assert exact == pytest.approx((float(our) + float(their)) / 2, rel=2e-7, abs=1e-6)
            yield "tie"


def unrounded(path):
    """The value of each line that RAMA2MET writes, worked out from the input's text."""
    rows = [line.split(",")[:4] for line in path.read_text().splitlines()[11:]]
    given = {(date, key, name): float(value) for date, key, name, value in rows if value}
    for (date, key, name), value in given.items():
        scaled = {"TMP": value + 273.15, "PBa": value * 101325 / 760, "CO": value * 1000}
        yield scaled.get(name, value)
        if name == "WSP":
            angle = np.radians(given[date, key, "WDR"])
            yield from (-value * np.sin(angle), -value * np.cos(angle))


@pytest.mark.parametrize("case", ["2015_nov22-25_so2_episode", "2016_leap_day"])
def test_every_difference_from_the_original_is_accounted_for(data, tmp_path, case):
    folder, year = data / "rama/rama2met" / case, case[:4]
    arguments = [str(folder / "namelist.met"), "--output-dir", str(tmp_path), "--stamp", "start"]
    assert CliRunner().invoke(main, ["rama2met", *arguments]).exit_code == 0
    found = Counter()
    for kind, stem in (("met", "meteorologia"), ("pol", "contaminantes")):
        ours, theirs = (place / f"rama{year}_{kind}.txt" for place in (tmp_path, folder))
        exact = unrounded(folder / f"{stem}_{year}.csv")
        for line in zip(fields(ours), fields(theirs), exact, strict=True):
            found.update(["lines", *reasons(*line)])
        assert {len(line) for line in ours.read_bytes().split(b"\n")} == {83, 0}
        assert len({(f[STATION], f[TIME], f[CODE]) for f in fields(ours)}) == len(fields(ours))
    print(found)
    assert bool(found["leap day"]) == (year == "2016")


def test_the_period_is_kept_to_the_hour_and_stamped_at_the_end(long_file, convert):
    days = [f"{day}/02/2016 {hour:02}:00" for day in (27, 28, 29) for hour in range(1, 25)]
    rows = (f"{day},{key},PBa,570" for day in days for key in ("AAA", "BBB"))
    long_file(*rows, name="meteorología_2016.csv")
    result, files = convert("imes=2, idia=28, ihr=19\nfmes='02' fdia=29 fhr=3")
    lines = files["rama2016_met.txt"]
    assert [line[TIME] for line in lines[::2]] == [f"20160229_{h:02}0000" for h in range(1, 10)]
    assert [line[LEVEL] for line in lines] == ["795.", "701."] * 9
    assert lines[0][VALUE] == "75993.8"
    assert "no contaminantes_2016.csv" in result.stderr and list(files) == ["rama2016_met.txt"]


def test_inputs_that_tripped_the_original(long_file, convert):
    rows = ["AAA,WSP,20", "AAA,WDR,270", "BBB,WSP,4", "AAA,TMP,-99", "AAA,PA,760"]
    rows += ["ZZZ,RH,50", "ZZZ,TMP,5", "AAA,XYZ,1"]
    long_file(*(f"2016-01-13 01:00,{row}" for row in rows))
    result, files = convert()
    assert [(f[STATION], f[CODE], float(f[VALUE])) for f in files["rama2016_met.txt"]] == [
        ("AAA", "32", 20),
        ("AAA", "33", 20),
        ("AAA", "34", 0),
        ("AAA", "31", 270),
        ("BBB", "32", 4),
        ("AAA", "1", 101325),
    ]
    assert "ZZZ (2)" in result.stderr and "XYZ (1)" in result.stderr


def test_months_and_names(long_file, convert):
    long_file("31/01/2016 24:00,AAA,TMP,5", "01/02/2016 01:00,AAA,RH,6")
    long_file("31/01/2016 24:00,AAA,CO,0.5", name="contaminantes_2016.csv")
    _, files = convert("", "--monthly", "--names")
    assert {name: [(f[TIME], f[CODE]) for f in lines] for name, lines in files.items()} == {
        "rama2016_01_met.txt": [("20160201_060000", "TMP")],
        "rama2016_02_met.txt": [("20160201_070000", "RH")],
        "rama2016_01_pol.txt": [("20160201_060000", "CO")],
    }


@pytest.mark.parametrize(
    ("period", "message"),
    [
        ("imes=3", "period is 2016-03-01 01:00 to 2017-01-01 00:00 (UTC-6), but meteorologia_2016"),
        ("fmes=2\nfdia=30", "line 4: month 2 of 2016 has no day 30"),
        ("imes=13", "line 3: imes is '13'"),
        ("mes=1", "line 3: 'mes=1' is not a setting"),
        ("imes=3 fmes=2", "ends before it begins"),
        ("/\nimes=3", "line 4: imes stands after"),
    ],
)
def test_bad_periods_fail_and_write_nothing(long_file, convert, period, message):
    long_file("13/01/2016 01:00,AAA,TMP,5")
    result, files = convert(period)
    assert result.exit_code == 1 and message in result.stderr and not files


def test_a_bad_second_file_stops_the_first_too(long_file, convert):
    long_file("13/01/2016 01:00,AAA,TMP,5")
    long_file("13/01/2016 01:00,AAA,CO,x", name="contaminantes_2016.csv")
    result, files = convert()
    assert "contaminantes_2016.csv, line 3" in result.stderr and not files


@given(st.lists(st.sampled_from([*"=/,'!\n 0139", "anio", "imes=", "fdia=", "ihr=", "2016"])))
def test_any_namelist_gives_a_period_or_our_error(tmp_path, words):
    (tmp_path / "namelist.met").write_text(f"&fecha anio=2016 {''.join(words)}\n/")
    with contextlib.suppress(FileError):
        period = read_namelist(tmp_path / "namelist.met")
        assert np.datetime64("2016-01-01T06") <= period.first <= period.last
