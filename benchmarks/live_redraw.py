"""How long the workbench takes to redraw a 24 h plume when a slider moves in live mode.

Usage: python benchmarks/live_redraw.py [FILE]    (default: met/oct1618.BIN under PLUMEKIT_DATA)
"""

import os
import statistics
import sys
import time
from pathlib import Path

import plumekit as pk
from plumekit_widgets import Workbench

TARGET = 0.5  # s
MOVES = {"release.height": (5, 7, 9, 11, 3), "release.start": (3, 6, 12, 18, 0)}
METHOD = """\
The workbench has its default settings, with the release at 40 N, 90 W. The clock starts when a
slider's value is set. It stops when the new plume is on the Bokeh map and its changes are encoded
for the browser: first the preview, and then the full run. Painting by the browser is left out.
CPU time is that of all the process's threads. Each figure is the median of {} moves."""


def clocks() -> tuple[float, float]:
    return time.process_time(), time.perf_counter()


def main() -> int:
    data = os.environ.get("PLUMEKIT_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
    bench = Workbench(pk.open_met(sys.argv[1:] or Path(data) / "met/oct1618.BIN"))
    session = bench.session
    bench.stage.connect()  # as a browser would
    bench.stage.click(40.0, -90.0)
    session.wait()

    # Listeners are called in turn, so the map has been drawn by the time this one is.
    drawn: dict[str, tuple[float, float]] = {}
    session.subscribe(
        "result", lambda: drawn.update({"preview" if session.preview else "full run": clocks()})
    )
    taken: dict[str, list[list[float]]] = {"preview": [], "full run": []}
    for key, stops in MOVES.items():
        for stop in stops:
            drawn.clear()
            began = clocks()
            bench.controls[key].slider.value = stop
            session.wait()
            for stage, found in taken.items():
                found.append([end - start for start, end in zip(began, drawn[stage], strict=True)])

    print(METHOD.format(len(taken["preview"])), end="\n\n")
    for stage, found in taken.items():
        cpu, wall = zip(*found, strict=True)
        middle = f"{statistics.median(cpu):.2f} s of CPU (slowest {max(cpu):.2f})"
        print(f"{stage:9} {middle}, {statistics.median(wall):.2f} s on the wall clock")
    share = statistics.median(cpu for cpu, _ in taken["preview"]) / TARGET
    print(f"\nThe preview takes {share:.2f} of the {TARGET} s allowed.")
    return int(share >= 1)


if __name__ == "__main__":
    sys.exit(main())
