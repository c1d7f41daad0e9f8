import os
import subprocess
import sys
import zipfile

import pytest
from click.testing import CliRunner
from hatchling.builders.wheel import WheelBuilder
from notebook_kernel import NOTEBOOKS, ROOT, all_notebooks

from plumekit.cli import main

NAMES = {path.relative_to(NOTEBOOKS) for path in all_notebooks()}


def lab(*arguments):
    return CliRunner().invoke(main, ["lab", *map(str, arguments)])


def names_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.ipynb")}


def test_it_copies_what_is_missing_and_never_replaces_an_edit(tmp_path):
    folder = tmp_path / "my cours\N{LATIN SMALL LETTER E WITH ACUTE}"
    assert lab(folder, "--copy-only").exit_code == 0
    assert names_in(folder) == NAMES
    edited, emptied, deleted = sorted(NAMES)[:3]
    (folder / edited).write_text("my answers")
    (folder / emptied).write_text("")
    (folder / deleted).unlink()
    result = lab(folder, "--copy-only")
    assert (folder / edited).read_text() == "my answers"
    assert (folder / emptied).read_text() == ""
    assert (folder / deleted).read_bytes() == (NOTEBOOKS / deleted).read_bytes()
    assert "1 copied" in result.output
    assert f"Kept your {edited}" in result.output


def test_a_folder_that_cannot_take_them_gives_a_plain_error(tmp_path):
    (tmp_path / "labs").write_text("a file in the way")
    result = lab(tmp_path, "--copy-only")
    assert result.exit_code == 1
    assert "cannot be written" in result.output
    assert (tmp_path / "labs").read_text() == "a file in the way"
    assert "Choose another folder" in lab(NOTEBOOKS / "labs", "--copy-only").output


@pytest.mark.parametrize("named", [["mine"], []])
def test_it_starts_jupyterlab_in_the_folder(tmp_path, monkeypatch, named):
    started = []
    monkeypatch.setattr(
        "jupyterlab.labapp.LabApp.launch_instance", lambda argv: started.extend(argv)
    )
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.chdir(tmp_path)
    assert lab(*named, "--", "--no-browser").exit_code == 0
    folder = tmp_path.resolve() / (named or ["plumekit-notebooks"])[0]
    assert names_in(folder) == NAMES
    assert f"--ServerApp.root_dir={folder}" in started
    assert started[-1] == "--no-browser"


def test_it_finds_the_notebooks_in_a_wheel(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    installed = tmp_path / "installed"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
    script = "import plumekit.cli as cli; print(cli.__file__); cli.main(['lab', '--copy-only'])"
    environment = os.environ | {"PYTHONPATH": str(installed)}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert output.decode().startswith(str(installed))
    assert names_in(tmp_path / "plumekit-notebooks") == NAMES
