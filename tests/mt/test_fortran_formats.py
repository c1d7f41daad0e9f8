"""Field formats, against the fortranformat package."""

import pytest
from fortranformat import FortranRecordReader
from hypothesis import given, settings
from hypothesis import strategies as st

from plumekit.formats.mt.fortran import line_format, parse_format, read_number


@st.composite
def number_fields(draw):
    kind = draw(st.sampled_from("IFED"))
    text = draw(st.sampled_from(["", "-", "+"])) + str(draw(st.integers(0, 99999)))
    if kind == "I":
        return "I14", text.rjust(14)
    text += draw(st.sampled_from(["", ".", ".25"])) + draw(st.sampled_from(["", "E-3", "D+02"]))
    return f"{draw(st.integers(-3, 3))}P,{kind}14.{draw(st.integers(0, 4))}", text.rjust(14)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(1, 4), number_fields()), min_size=1, max_size=4))
def test_numbers_agree_with_another_implementation(fields):
    form = ",".join(f"{skip}X,{descriptor}" for skip, (descriptor, _) in fields)
    line = "".join(" " * skip + text for skip, (_, text) in fields)
    expected, edits = FortranRecordReader(f"({form})").read(line), parse_format(form)
    assert [read_number(line[e.start : e.stop], e) for e in edits] == pytest.approx(expected)
    assert FortranRecordReader(line_format(edits)).read(line) == pytest.approx(expected)


def test_groups_repeats_and_tabs():
    edits = parse_format("(2(1x,I2), T20, 2F4.1, TL2, A1)")
    assert [(e.start, e.width) for e in edits] == [(1, 2), (4, 2), (19, 4), (23, 4), (25, 1)]


@pytest.mark.parametrize(
    ("form", "cell", "value"),
    [("F6.1", "1.5-03", 0.0015), ("E8.1", "1.5E 03", 1500), ("BZ,I4", " 1", 100)]
    + [("F6.1", cell, None) for cell in ("1 2", "*****", "nan", "1_0", "1E999", "-")],
)
def test_old_spellings_and_non_numbers(form, cell, value):
    assert read_number(cell, *parse_format(form)) == value


@pytest.mark.parametrize("form", ["999(999(999(I1)))", "(" * 500, "I0", "F5", "(I2", "I2)", "Q4"])
def test_garbled_formats_are_refused(form):
    with pytest.raises(ValueError):
        parse_format(form)
