"""Write the two reconstructed M&T sets: python data_samples/make_mt_samples.py [FOLDER].

The figures, names and field formats are those of Appendix C in Droppo and Watson (1985),
Introduction to Micrometeorological and Tracer Data Archive Procedures, U.S. EPA. That listing
shows only the first subset of each set. These files are not copies of EPA's tapes.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import plumekit as pk

SOURCE = "Reconstructed from the figures in Appendix C of Droppo and Watson (1985)."
LIMITS = "Reconstructed, not EPA's tape: only the first subset, from a scanned listing."

# Name: units, format, description, values by run.
# fmt: off
MINNESOTA = {
    "TABLE": ("NO UNITS", "1X,I1", "table in the data report", [1] * 11),
    "RUN": ("NO UNITS", "2X,A4", "run",
        ["2A1", "2A2", "3A1", "3A2", "5A1", "6A1", "6A2", "6B1", "7C1", "7C2", "7D1"]),
    "DATE": ("YRMODA", "6X,I7", "local date",
        [730910] * 2 + [730911] * 2 + [730915] + [730917] * 3 + [730919] * 3),
    "TIMESTART": ("CDT", "13X,I5", "start of the run",
        [1217, 1332, 1510, 1625, 1622, 1401, 1516, 1652, 1415, 1530, 1650]),
    "TIMESTOP": ("CDT", "18X,I5", "end of the run",
        [1332, 1447, 1625, 1740, 1737, 1516, 1631, 1807, 1530, 1645, 1805]),
    "HGTZMAX": ("M", "23X,I5", "height of the top probe",
        [1219] * 2 + [610] * 3 + [1219] * 3 + [610] * 3),
    "USTAR": ("CM/S", "28X,I3", "friction velocity",
        [45, 45, 37, 32, 18, 24, 23, 26, 28, 30, 25]),
    "QSUBO": ("C CM/S", "31X,F6.2", "kinematic surface heat flux",
        [19.58, 20.94, 18.60, 11.62, 6.88, 20.97, 16.16, 7.16, 22.10, 18.12, 9.89]),
    "TSTAR": ("C", "37X,F5.2", "surface-layer temperature scale",
        [-.43, -.46, -.50, -.36, -.39, -.88, -.71, -.27, -.79, -.60, -.40]),
    "MOL": ("CM", "42X,I6", "Obukhov length",
        [-4166, -3804, -2395, -2430, -711, -572, -643, -2270, -878, -1311, -1352]),
    "HGTZI": ("M", "48X,I5", "mixing depth, zi",
        [1250, 1615, 2310, 2300, 1085, 2095, 2035, 2360, 1020, 1140, 1225]),
    "ZIOMOL": ("NONDIMEN", "53X,I5", "zi over the Obukhov length",
        [-30, -42, -96, -95, -153, -366, -316, -104, -116, -87, -91]),
    "WSTAR": ("CM/S", "58X,I4", "convective velocity scale",
        [200, 223, 241, 206, 135, 243, 221, 177, 195, 189, 158]),
    "TSCALE": ("C", "62X,F4.2", "mixed-layer temperature scale",
        [.10, .09, .08, .06, .05, .09, .07, .04, .11, .10, .06]),
    "RATIO1": ("NONDIMEN", "66X,F4.2", "u* over f zi",
        [3.32, 2.55, 1.47, 1.27, 1.50, 1.04, 1.03, 1.03, 2.52, 2.41, 1.85]),
}
HANFORD = {
    "RUN": ("NO UNITS", "A8", "run", [f"S-64-{n}" for n in (1, 2, *range(4, 16))]),
    "GRIDSOURC": ("NO UNITS", "9X,A1", "sampling grid's source", ["S"] * 14),
    "USPEED": ("M/S", "11X,F3.1", "wind speed at 1.5 m, or see NOTE",
        [1.9, 1.3, 1.0, 1.9, 1.0, 2.8, 0.8, 1.4, 2.4, 1.2, 1.5, 1.1, 2.2, 1.2]),
    "NOTE": ("NO UNITS", "14X,A1", "marks a wind speed at 2 m",
        ["*"] * 8 + ["", ""] + ["*"] * 3 + [""]),
    "STABILTY": ("NO UNITS", "15X,F5.3", "bulk Richardson number",
        [.066, .182, .250, .170, np.nan, .070, .146, .241, .079, .518, .232, .348, .053, .902]),
    "HGTRELEAS": ("M", "20X,I4", "release height", [56] * 11 + [111] * 3),
    "TRACER": ("NO UNITS", "25X,A2", "tracer", ["FP"] * 14),
    "DURATION": ("MIN", "27X,I3", "length of the release",
        [38, 26, 26, 32, 20, 30, 60, 60, 60, 21, 57, 72, 40, 46]),
    "DISTINNER": ("M", "30X,I5", "radius of the nearest arc",
        [200] * 3 + [1600] * 2 + [200] + [1600] * 8),
    "DISTOUTER": ("M", "35X,I6", "radius of the farthest arc", [12800] * 5 + [3200] + [12800] * 8),
    "TOWERNUM": ("NO UNITS", "41X,I3", "sampling towers in use",
        [20] * 3 + [10] * 2 + [20] + [10] * 6 + [np.nan, 10]),
    "QTOTAL": ("G", "44X,F7.0", "mass released",
        [4000, 4000, 1930, 4000, 2000, 2880, 1280, 1708, 1600, 845, 1980, 2000, 1200, 1500]),
}
# fmt: on


def table(fields):
    keys = ("archive_units", "fortran_format", "long_name")
    return xr.Dataset(
        {
            name: ("row", values, dict(zip(keys, words, strict=True)))
            for name, (*words, values) in fields.items()
        }
    )


def main(folder):
    pk.write_mt(
        {"Run summary": table(MINNESOTA)},
        folder / "minnesota_1973_reconstructed.mt",
        name="Minnesota 1973 (reconstructed)",
        number=1,
        run="RUN",
        citation="Measurements: Izumi and Caughey, Minnesota 1973 boundary layer experiment.",
        source=SOURCE,
        description=f"Scales of the convective boundary layer in 11 runs.\n{LIMITS}\n"
        "The listing labels USTAR as M/S. It is CM/S here, as TSTAR = -QSUBO/USTAR requires.",
        facts={"location": "North-western Minnesota", "time": "10 to 19 September 1973"},
    )
    pk.write_mt(
        {"Releases": table(HANFORD)},
        folder / "hanford_1964_reconstructed.mt",
        name="Hanford 1964 (reconstructed)",
        number=2,
        run="RUN",
        missing=0,
        citation="Measurements: Nickola, Ramsdell, Glantz and Kerns, NUREG/CR-3456.",
        source=SOURCE,
        description=f"Fourteen elevated releases of zinc sulphide on stable nights.\n{LIMITS}\n"
        "The listing repeats run numbers 1 to 4. They go from 1 to 14 here.\n"
        "The missing-value code is 0, so the 0 towers of S-64-14 read as missing.",
        codes={
            "TRACER": {"FP": "fluorescent pigment 2210"},
            "GRIDSOURC": {"S": "stable", "U": "unstable"},
            "NOTE": {"*": "wind measured at 2 m"},
        },
        facts={"location": "Hanford, Washington", "time": "Spring and summer 1964"},
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "mt")
