"""`plumekit run` and `plumekit demo` as a user meets them."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner

import plumekit as pk
from idealised import atmosphere, boundary_layer
from plumekit.cli import main

START = "20 06 01 00|1|0.0 0.0 10.0|6|0|10000.0|1|./|met.arl"
TRAJECTORY = f"{START}|./|tdump"
GRID = "1|0.0 0.0|0.25 0.25|8.0 8.0|./|cdump|2|100 9000|00 00 00 00 00|00 00 00 00 00|01 03 00"
PLUME = f"{START}|1|TEST|2.0|1.0|00 00 00 00 00|{GRID}|1|0 0 0|0 0 0 0 0|0 0 0|0|0"


@pytest.fixture
def run(tmp_path):
    boundary_layer(100, 800, UWND=5.0).arl.write(tmp_path / "met.arl")

    def run(control, setup=None, *options):
        (tmp_path / "CONTROL").write_text(control.replace("|", "\n"))
        if setup:
            (tmp_path / "SETUP.CFG").write_text(f"&SETUP\n{setup}\n/\n")
        return CliRunner().invoke(main, ["run", str(tmp_path / "CONTROL"), *map(str, options)])

    return run


def airborne(path):
    return pk.open_cdump(path).plume.mass_on_grid().values.ravel()


def test_paths_count_from_the_control_file_unless_redirected(run, tmp_path):
    assert run(TRAJECTORY, "tout = 30, tm_mixd = 1").exit_code == 0
    paths = pk.open_tdump(tmp_path / "tdump")
    assert paths.sizes["time"] == 13
    assert (paths.mixing_depth == 800).all()
    assert run(PLUME, None, "--output-dir", tmp_path / "new", "--netcdf").exit_code == 0
    assert airborne(tmp_path / "new" / "cdump") == pytest.approx([2, 2], 1e-5)
    assert pk.open_result(tmp_path / "new" / "cdump.nc").mass_emitted[0, -1] == pytest.approx(2)


def test_release_cycles_line_sources_and_rates_per_source(run, tmp_path):
    assert run(PLUME, "qcycle = 2.0").exit_code == 0
    assert airborne(tmp_path / "cdump") == pytest.approx([4, 6], 1e-5)
    sources = "3|0.0 0.0 0.0 5.0|0.0 0.0 400.0 0.0|1.0 0.0 3000.0"
    assert run(PLUME.replace("1|0.0 0.0 10.0", sources), "krand = 3").exit_code == 0
    plume = pk.open_cdump(tmp_path / "cdump")
    layers = (plume.concentration * plume.plume.cell_volume()).sum(["lat", "lon"])[0, -1]
    assert layers.values == pytest.approx([1.25, 5.75], 0.01)


def test_settings_that_are_not_honoured_are_named(run):
    result = run(PLUME, "kdef = 1, kblt = 3, kbls = 1, tratio = 0.75, made_up = 2")
    assert result.exit_code == 0
    assert "absent: kdef = 1, kblt = 3, made_up = 2." in result.stderr


@pytest.mark.parametrize(
    ("control", "setup", "message"),
    [
        (
            TRAJECTORY.replace("0.0 0.0 10.0", "0.0 50.0 10.0"),
            None,
            "line 3: the point (0, 50) is off",
        ),
        (
            PLUME.replace("1|0.0 0.0 10.0", "2|1 1 1|0 0 -4"),
            None,
            "line 4: -4 m above ground is under",
        ),
        (PLUME.replace("20 06 01 00", "20 07 01 00"), None, "line 1: the run starts at 2020-07-01"),
        (TRAJECTORY.replace("|6|", "|60|"), None, "line 4: the run would end"),
        (TRAJECTORY.replace("|6|", "|six|"), None, "line 4: expected the run time"),
        (TRAJECTORY.replace("met.arl", "gone.arl"), None, "line 9: there is no file"),
        (TRAJECTORY.replace("tdump", "met.arl"), None, "line 11: the output"),
        (
            PLUME.replace("1.0|00 00 00 00 00", "1.0|20 06 03 00 00"),
            None,
            "line 14: TEST is released",
        ),
        (PLUME, "numpar = 0", "SETUP.CFG, numpar: 0 will not do"),
    ],
)
def test_bad_input_is_one_paragraph_with_its_line(run, tmp_path, control, setup, message):
    result = run(control, setup)
    assert result.exit_code == 1
    assert message in result.stderr
    assert len(result.stderr.strip().splitlines()) == 1
    assert not list(tmp_path.glob("?dump"))


def test_a_garbled_met_file_stops_the_run_before_it_starts(run, tmp_path):
    data = bytearray((tmp_path / "met.arl").read_bytes())
    data[len(data) // 2] ^= 0x55
    (tmp_path / "met.arl").write_bytes(data)
    result = run(TRAJECTORY)
    assert result.exit_code == 1
    assert "met.arl, record" in result.stderr


@pytest.mark.parametrize("own_met", [False, True])
def test_demo_writes_a_picture_and_a_netcdf_file(tmp_path, own_met):
    options = ["--output-dir", str(tmp_path)]
    if own_met:
        for name, hours in (("a", (0, 1)), ("b", (2, 3))):
            atmosphere(hours=hours, UWND=5.0).arl.write(tmp_path / name)
        options += ["--met", str(tmp_path / "b"), str(tmp_path / "a")]
    result = CliRunner().invoke(main, ["demo", *options])
    assert result.exit_code == 0, result.output
    assert (tmp_path / "plume.png").read_bytes().startswith(b"\x89PNG")
    plume = pk.open_result(tmp_path / "plume.nc")
    assert plume.mass_emitted[0, -1] == pytest.approx(3 if own_met else 6)
    assert np.isfinite(plume.concentration).all()


def test_importing_loads_neither_numba_nor_a_plotting_stack():
    code = (
        "import sys, plumekit; print({'numba', 'holoviews', 'matplotlib', 'pint'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_run_that_would_take_an_hour():
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "import plumekit as pk; pk.disperse(pk.samples.open('synthetic'),"
        "pk.Release(lat=40, lon=-90, duration='1s'), duration='24h', particles=500_000,"
        "grid=pk.Grid(lat=(30, 50), lon=(-100, -80)), time_step='1s',"
        "progress=lambda f: print(f, flush=True))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline()
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
