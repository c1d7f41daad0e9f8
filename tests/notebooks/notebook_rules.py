"""What every stored notebook must be like. The refresh command and the tests both apply these."""

import re

import nbformat
from notebook_kernel import NOTEBOOKS
from notebook_outputs import pictures, printed
from notebook_sources import for_students

LARGEST_BYTES = 500_000
_ESCAPE = re.compile(
    r"NBVAL_(?:IGNORE|SKIP|RAISES)|PYTEST_VALIDATE|nbval-|raises-exception|%%capture"
)
_MACHINE_PATH = re.compile(
    r"(?<![\w.>/])/(?:home|Users|root|tmp|work|var|opt|usr|mnt)/|site-packages"
)
_LOADER = re.compile(r"\b(?:load_)?extension\(")
_VERDICT = re.compile(r"^Exercise [^:\n]+: (correct|not answered|not yet)", re.M)


def problems(path):
    """A sentence for each rule that the notebook breaks."""
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    found = []
    if (size := path.stat().st_size) >= LARGEST_BYTES:
        found.append(f"it has {size:,} bytes; the limit is {LARGEST_BYTES:,}")
    if "widgets" in notebook.metadata:
        found.append("it holds widget state")
    if code and not pictures(notebook):
        found.append("it stores no picture")
    for number, cell in enumerate(code):
        found += [f"code cell {number} {problem}" for problem in _cell_problems(cell)]
    if sum(bool(_ESCAPE.search(cell.source)) for cell in code) > 1:
        found.append("more than one cell escapes the comparison")
    if path.parent.parent == NOTEBOOKS and path.parent.name in ("labs", "solutions"):
        found += _lab_problems(path, notebook, code)
    return found


def _cell_problems(cell):
    escapes = _ESCAPE.findall(" ".join([cell.source, *cell.metadata.get("tags", ())]))
    is_loader = escapes == ["NBVAL_IGNORE"] and _LOADER.search(cell.source)
    if escapes and (not is_loader or "print(" in cell.source):
        yield "escapes the comparison, which only a cell that loads an extension may"
    if cell.execution_count is None:
        yield "was never run, so nbval would not compare it"
    if path := _MACHINE_PATH.search(cell.source + str(_texts(cell))):
        yield f"shows a path of this machine ({path.group()})"
    for output in cell.outputs:
        data = output.get("data", {})
        if output.output_type == "error":
            yield "stores an error"
        if "xr-wrap" in data.get("text/html", ""):
            yield "shows xarray's HTML, which differs on each run; print the object"
        elif not is_loader and any("javascript" in kind or "widget" in kind for kind in data):
            yield "stores output that needs a kernel or a script to show"


def _texts(cell):
    return [printed(cell), *(out.get("data", {}).get("text/html") for out in cell.outputs)]


def _lab_problems(path, notebook, code):
    verdicts = set(_VERDICT.findall("\n".join(map(printed, code))))
    wanted = "correct" if path.parent.name == "solutions" else "not answered"
    if verdicts != {wanted}:
        yield f"every exercise should say {wanted!r}, but they say {sorted(verdicts)}"
    lab, solution = (NOTEBOOKS / folder / path.name for folder in ("labs", "solutions"))
    if not (lab.exists() and solution.exists()):
        yield "a lab and its solution come as a pair, with one name"
    elif path == lab:
        derived = for_students(nbformat.read(solution, 4))
        if [cell.source for cell in derived.cells] != [cell.source for cell in notebook.cells]:
            yield "it differs from its solution; edit that, and refresh it"
