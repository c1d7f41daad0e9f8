"""Where the notebooks are, and the surroundings in which their kernels run."""

import os
import sys
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = ROOT / "notebooks"
REAL_DATA_TAG = "real-data"


def all_notebooks():
    return sorted(p for p in NOTEBOOKS.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)


def data_folder():
    return Path(os.environ.get("PLUMEKIT_DATA") or ROOT.parent / "shared" / "data").resolve()


def needs_data(notebook):
    return any(REAL_DATA_TAG in cell.metadata.get("tags", ()) for cell in notebook.cells)


def why_not_runnable(notebook):
    if needs_data(notebook) and not data_folder().is_dir():
        return f"needs the real data, and {data_folder()} does not exist; set PLUMEKIT_DATA"
    return None


def kernel_environment(notebook, profile):
    """A context in which to start the kernel. `profile` is an empty folder for IPython."""
    return mock.patch.dict(
        os.environ,
        IPYTHONDIR=str(profile),  # none of the user's own start-up files
        MPLBACKEND="module://matplotlib_inline.backend_inline",
        PATH=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        PLUMEKIT_DATA=str(data_folder()) if needs_data(notebook) else "",
        PLUMEKIT_CACHE=os.devnull,  # cannot be written to, so no download can begin
    )
