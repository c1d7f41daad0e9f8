"""The four documentation files that go with a data file."""

import textwrap
from collections.abc import Mapping

import xarray as xr

from plumekit.base.tables import csv_text
from plumekit.formats.mt import views
from plumekit.formats.mt.checksums import HEADER_SUFFIX, header_lines

# The entries of the fact summary and the report that only the archiver can supply.
FACTS = (
    "experiment type",
    "purpose",
    "location",
    "time",
    "nature of experiment",
    "meteorological conditions",
    "meteorological measurements",
    "measurement methods",
    "special information",
    "contacts",
)
_REPORT, _VARIABLES, _SUMMARY = ".report.txt", ".variables.csv", ".summary.csv"


def companions(
    tree: xr.DataTree, lines: list[str], file_name: str, facts: Mapping[str, str]
) -> dict[str, str]:
    """Each file's text, by the suffix that is added to the data file's name."""
    contents = {
        HEADER_SUFFIX: "header",
        _REPORT: "documentation report",
        _VARIABLES: "data map variables list",
        _SUMMARY: "standard experiment summary",
        "": "archived data",
    }
    header = [f"ARCHIVE NUMBER\\{tree.attrs['number']:03}", f"ARCHIVE NAME\\{tree.attrs['name']}"]
    for number, (suffix, what) in enumerate(contents.items(), 1):
        header.append(f"FILE\\{number}\\{file_name}{suffix}\\{what}")
    return {
        HEADER_SUFFIX: "\n".join([*header, *header_lines(lines), ""]),
        _REPORT: _report(tree, facts),
        _VARIABLES: csv_text(views.variables(tree)),
        _SUMMARY: csv_text(views.summary(tree), float_format="%.7g"),
    }


def _report(tree: xr.DataTree, facts: Mapping[str, str]) -> str:
    tables = [
        f"{path}: {table.attrs['title']}, {table.sizes['record']} records"
        for path, table in views.tables(tree).items()
    ]
    sources = [f"{name}: {node.attrs['source']}" for name, node in tree.children.items()]
    entries = {
        "archive set title": tree.attrs["title"],
        "name": tree.attrs["name"],
        "number of tests": str(len(views.runs(tree)) or ""),
        **{fact: facts.get(fact, "") for fact in FACTS},
        "description": tree.attrs.get("description", ""),
        "documentation": tree.attrs.get("citation", ""),
        "tables": "\n".join(tables),
        "sources": "\n".join(sources),
    }
    lines = ["DATA SET DOCUMENTATION REPORT"]
    for heading, text in entries.items():
        lines += ["", f"{heading.capitalize()}:"]
        for paragraph in (text or "Not given.").split("\n"):
            lines += [f"  {line}" for line in textwrap.wrap(paragraph, 110)]
    return "\n".join([*lines, ""])
