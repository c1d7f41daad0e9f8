"""Peak memory of a million particles, the time of `plumekit demo`, and the delay after Ctrl-C.

    python benchmarks/footprint.py

It needs Linux or macOS, and a quiet machine.
"""

import signal
import subprocess
import sys
import tempfile
import time

MILLION = """
import resource, signal, sys, plumekit as pk
signal.signal(signal.SIGINT, signal.default_int_handler)
release = pk.Release(lat=40, lon=-90, duration="10min")
grid = pk.Grid(lat=(30, 50), lon=(-100, -75), spacing=0.25)
pk.disperse(pk.samples.open("synthetic"), release, duration=sys.argv[1], particles=1_000_000,
            grid=grid, progress=lambda fraction: print(fraction, flush=True))
unit = 1 if sys.platform == "darwin" else 1024
print(unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        times = []
        for _ in range(3):
            began = time.perf_counter()
            command = [sys.executable, "-m", "plumekit", "demo", "--output-dir", folder]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - began)
    print(f"plumekit demo: {min(times):.1f} s")

    for duration in ("3h", "24h"):
        output = subprocess.check_output([sys.executable, "-c", MILLION, duration], text=True)
        print(f"a million particles for {duration}: {int(output.split()[-1]) / 1e6:.0f} MB")

    command = [sys.executable, "-c", MILLION, "24h"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        for _ in range(5):
            process.stdout.readline()
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
    print(f"from Ctrl-C to exit: {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    main()
