"""How much faster plumekit reads a whole ARL file than arlmet does.

Usage: python benchmarks/arl_read.py [FILE ...]    (default: every file under PLUMEKIT_DATA/met)
"""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr

PROCESSES = 3
REPEATS = 4
TARGET = 3.0
METHOD = f"""\
Each reader opens the file as an xarray Dataset and loads all of it, coordinates included, from the
page cache. plumekit also checks every label and checksum. Times are CPU milliseconds and leave out
imports, among them those that xarray puts off until its first Dataset. "First" is the first call
in a new process and "again" the fastest of {REPEATS} more. Each is the median of {PROCESSES}
processes, run by turns."""


def time_here(reader: str, path: str) -> list[float]:
    """Seconds for each reading in this process; none if arlmet cannot open the file."""
    refusals: tuple[type[Exception], ...] = ()
    if reader == "arlmet":
        from arlmet import open_dataset as open_file
        from arlmet.exceptions import ARLFormatError

        refusals = (ARLFormatError,)
    else:
        from plumekit.formats.arl import open_arl as open_file

    xr.Dataset(coords={"x": [0]}).load()
    times = []
    for _ in range(1 + REPEATS):
        start = time.process_time()
        try:
            open_file(path).load()
        except refusals:
            return []
        times.append(time.process_time() - start)
    return times


def time_in_new_process(reader: str, path: Path) -> list[float]:
    command = [sys.executable, __file__, "--child", reader, str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def compare(path: Path) -> list[float]:
    """Print a file's row, and return its ratios."""
    runs: dict[str, list[list[float]]] = {"arlmet": [], "plumekit": []}
    for _ in range(PROCESSES):
        for reader, found in runs.items():
            found.append(time_in_new_process(reader, path))
            if not found[-1]:
                print(f"{path.name:<24} arlmet cannot open it")
                return []
    row, ratios = f"{path.name:<24}", []
    for part in (slice(0, 1), slice(1, None)):
        theirs, ours = (statistics.median(min(run[part]) for run in runs[name]) for name in runs)
        ratios.append(theirs / ours)
        row += f"{1000 * theirs:15.1f}{1000 * ours:10.1f}{ratios[-1]:7.1f}"
    print(row, flush=True)
    return ratios


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--child"]:
        print(json.dumps(time_here(*arguments[1:])))
        return
    data = Path(
        os.environ.get("PLUMEKIT_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
    )
    paths = [Path(name) for name in arguments] or sorted(
        filter(Path.is_file, data.glob("met/**/*"))
    )
    if not paths:
        sys.exit("Name some ARL files, or set PLUMEKIT_DATA.")
    print(METHOD, end="\n\n")
    print(
        f"{'file':<24}",
        *(f"{f'{x}: arlmet':>15}  plumekit  ratio" for x in ("first", "again")),
        sep="",
    )
    ratios = [ratio for path in paths for ratio in compare(path)]
    if ratios:
        print(f"\nLowest ratio: {min(ratios):.1f} (target: {TARGET:.0f})")


if __name__ == "__main__":
    main(sys.argv[1:])
