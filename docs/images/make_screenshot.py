"""Make workbench.png: the workbench on the synthetic sample, in real JupyterLab.

Usage: python docs/images/make_screenshot.py [--dark] [FILE]    (needs Chromium and Playwright)
"""

import argparse
import io
import runpy
import sys
import tempfile
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
MOST_BYTES = 400_000
CELL = """\
from plumekit_widgets import Workbench

bench = Workbench(live=False)
bench.session.edit("release", lat=40, lon=-90, height=50, duration="12h")
bench.session.edit("run", duration="30h", particles=200_000)
bench.session.live = True
bench"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=HERE / "workbench.png")
    parser.add_argument("--dark", action="store_true", help="use JupyterLab's dark theme")
    options = parser.parse_args()
    tools = runpy.run_path(str(HERE.parents[1] / "tests/widgets/jupyter_lab.py"))
    if tools["find_chromium"]() is None:
        sys.exit(f"This {tools['ADVICE']}.")
    with (
        tempfile.TemporaryDirectory() as folder,
        tools["notebook"](Path(folder), [CELL], scale=2) as lab,
    ):
        lab.page.emulate_media(color_scheme="dark" if options.dark else "light")
        lab.run_cell(0)
        lab.wait_for("Done")
        lab.wait_for("concentration", "pk-caption")
        lab.spot(0, 0)  # waits until the map is painted
        shot = Image.open(io.BytesIO(lab.bench.screenshot())).convert("RGB")
    stream = io.BytesIO()
    shot.save(stream, "PNG", optimize=True)
    if stream.tell() > MOST_BYTES:
        stream = io.BytesIO()
        few = shot.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        few.save(stream, "PNG", optimize=True)
    options.file.write_bytes(stream.getvalue())
    print(f"Wrote {options.file}, {stream.tell() / 1000:.0f} kB")


if __name__ == "__main__":
    main()
