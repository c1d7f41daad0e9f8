"""A notebook as a plain-text draft, and a students' lab from its solution."""

import ast
import copy
import re

from nbformat import v4

ANSWER = "**Answer.**"
_SOLUTION = re.compile(r"  # solution$", re.M)
_HEADER = re.compile(r"^# %%(.*)\n", re.M)


def from_draft(text):
    """Cells begin at `# %%`, followed by any tags. After `# %% [markdown]` comes bare Markdown."""
    _, *parts = _HEADER.split(text)
    cells = []
    for header, source in zip(parts[::2], parts[1::2], strict=True):
        tags = [word for word in header.split() if word != "[markdown]"]
        new_cell = v4.new_markdown_cell if "[markdown]" in header else v4.new_code_cell
        cells.append(new_cell(source.strip("\n"), metadata={"tags": tags} if tags else {}))
    return v4.new_notebook(cells=cells)


def to_draft(notebook):
    blocks = []
    for cell in notebook.cells:
        kind = ["[markdown]"] if cell.cell_type == "markdown" else []
        header = " ".join(["# %%", *kind, *cell.metadata.get("tags", ())])
        blocks.append(f"{header}\n{cell.source}\n")
    return "\n".join(blocks)


def for_students(solution):
    """The notebook without its answer cells, and with `...` for each value marked `# solution`."""
    cells = [copy.deepcopy(cell) for cell in solution.cells if not cell.source.startswith(ANSWER)]
    cells[0].source = cells[0].source.replace(" (solutions)", "", 1)
    for cell in cells:
        if cell.cell_type == "code" and _SOLUTION.search(cell.source):
            cell.source = _blanked(cell.source)
    return v4.new_notebook(cells=cells)


def _blanked(source):
    lines = source.split("\n")
    nodes = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Assign | ast.Return)]
    for node in sorted(nodes, key=lambda node: -node.lineno):
        span = slice(node.lineno - 1, node.end_lineno)
        if any(_SOLUTION.search(line) for line in lines[span]):
            lead = "return" if isinstance(node, ast.Return) else f"{ast.unparse(node.targets[0])} ="
            lines[span] = [f"{' ' * node.col_offset}{lead} ...  # your answer"]
    return "\n".join(lines)
