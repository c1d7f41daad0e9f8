"""The stored notebooks keep the rules, and each rule can fail."""

import io
import re

import nbformat
import notebook_rules
import pytest
from nbformat import v4
from notebook_kernel import NOTEBOOKS, all_notebooks
from notebook_outputs import pictures
from notebook_rules import problems
from notebook_sources import for_students, from_draft, to_draft
from PIL import Image

FIRST = NOTEBOOKS / "tutorials" / "01_first_plume.ipynb"
each_notebook = pytest.mark.parametrize(
    "path", all_notebooks(), ids=lambda path: path.relative_to(NOTEBOOKS).as_posix()
)


@each_notebook
def test_it_keeps_the_rules(path):
    assert problems(path) == []


@each_notebook
def test_its_pictures_show_without_a_kernel(path):
    for png in pictures(nbformat.read(path, 4)):
        picture = Image.open(io.BytesIO(png)).convert("RGB")
        assert picture.width >= 200
        assert len(picture.getcolors(2**24)) > 10


@each_notebook
def test_its_links_lead_somewhere_and_the_start_page_lists_it(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    for link in re.findall(r"\]\(([^):#]+\.ipynb)", text):
        assert (path.parent / link).is_file()
    start = NOTEBOOKS / "start.ipynb"
    assert path == start or path.relative_to(NOTEBOOKS).as_posix() in start.read_text("utf-8")


def stream(text):
    return v4.new_output("stream", name="stdout", text=text)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"source": "# NBVAL_IGNORE_OUTPUT\n1"}, "escapes"),
        ({"source": "# NBVAL_SKIP\nhv.extension('bokeh')"}, "escapes"),
        ({"source": "# NBVAL_IGNORE_OUTPUT\nhv.extension('bokeh')\nprint(1)"}, "escapes"),
        ({"source": "%%capture\nprint(1)"}, "escapes"),
        ({"metadata": {"tags": ["nbval-ignore-output"]}}, "escapes"),
        ({"metadata": {"tags": ["raises-exception"]}}, "escapes"),
        ({"execution_count": None}, "never run"),
        ({"outputs": [stream("x" * 500_000)]}, "the limit"),
        ({"outputs": [stream("read /home/someone/met.arl")]}, "path of this machine"),
        ({"outputs": [v4.new_output("display_data", {"application/javascript": ""})]}, "script"),
    ],
)
def test_a_broken_rule_is_noticed(tmp_path, change, complaint):
    notebook = nbformat.read(FIRST, 4)
    notebook.cells.append(v4.new_code_cell(**{"source": "1", "execution_count": 99} | change))
    nbformat.write(notebook, tmp_path / "broken.ipynb")
    (problem,) = problems(tmp_path / "broken.ipynb")
    assert complaint in problem


def test_widget_state_and_a_lack_of_pictures_are_noticed(tmp_path):
    loader = v4.new_code_cell("# NBVAL_IGNORE_OUTPUT\nhv.extension('bokeh')", execution_count=1)
    nbformat.write(v4.new_notebook(cells=[loader], metadata={"widgets": {}}), tmp_path / "a.ipynb")
    assert problems(tmp_path / "a.ipynb") == ["it holds widget state", "it stores no picture"]


def test_a_lab_that_holds_the_answers_is_noticed(tmp_path, monkeypatch):
    solution = (NOTEBOOKS / "solutions" / "01_stability_and_plume_shape.ipynb").read_bytes()
    for folder in ("labs", "solutions"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.ipynb").write_bytes(solution)
    monkeypatch.setattr(notebook_rules, "NOTEBOOKS", tmp_path)
    verdicts, differs = problems(tmp_path / "labs" / "a.ipynb")
    assert "should say 'not answered'" in verdicts
    assert "differs from its solution" in differs


@each_notebook
def test_a_draft_keeps_its_cells_and_tags(path):
    def content(notebook):
        return [(c.cell_type, c.source.strip(), c.metadata.get("tags", [])) for c in notebook.cells]

    notebook = nbformat.read(path, 4)
    assert content(from_draft(to_draft(notebook))) == content(notebook)


def test_a_lab_is_its_solution_without_the_answers():
    code = "def f(x):\n    return (\n        2 * x\n    )  # solution\ny = 3  # solution\nz = 4"
    draft = f"# %% [markdown]\n# A (solutions)\n# %%\n{code}\n# %% [markdown]\n**Answer.** Six.\n"
    assert [cell.source for cell in for_students(from_draft(draft)).cells] == [
        "# A",
        "def f(x):\n    return ...  # your answer\ny = ...  # your answer\nz = 4",
    ]
