"""The columns and names of a tdump."""

from typing import NamedTuple


class Column(NamedTuple):
    """A Fortran F field. The width includes any blank before it."""

    width: int
    decimals: int


class Version(NamedTuple):
    """What differs between format versions. `gap` stands before each name in the header."""

    gap: str
    age: Column
    degrees: Column
    start_height: Column
    value: Column


VERSIONS = {
    0: Version("", Column(8, 1), Column(8, 3), Column(8, 1), Column(8, 1)),
    1: Version(" ", Column(8, 1), Column(9, 3), Column(8, 1), Column(9, 1)),
    2: Version(" ", Column(8, 2), Column(9, 3), Column(10, 2), Column(10, 2)),
}
INTEGER = Column(6, 0)
NAME_WIDTH = 8

# In the order that HYSPLIT writes them. AIR_DENS is ours: HYSPLIT has no such column.
DIAGNOSTICS = {
    "pressure": "PRESSURE",
    "potential_temperature": "THETA",
    "temperature": "AIR_TEMP",
    "rain_rate": "RAINFALL",
    "mixing_depth": "MIXDEPTH",
    "relative_humidity": "RELHUMID",
    "specific_humidity": "SPCHUMID",
    "mixing_ratio": "H2OMIXRA",
    "terrain_height": "TERR_MSL",
    "solar_flux": "SUN_FLUX",
    "eastward_wind": "UWIND",
    "northward_wind": "VWIND",
    "density": "AIR_DENS",
}

VERTICAL_MOTIONS = {
    "data_pressure": "OMEGA",
    "data": "OMEGA",
    "isobaric": "ISOBARIC",
    "isentropic_hysplit": "THETA",
    "isentropic": "THETA",
    "constant_density": "DENSITY",
    "isosigma": "ISOSIGMA",
    "divergence": "DIVERGE",
}

# The suffix of variables that hold what HYSPLIT printed for a trajectory before it had begun.
AT_RUN_START = "_at_run_start"


def met_line(source: str, fields: tuple[int, ...]) -> str:
    """A header line that names a meteorology file: year, month, day, hour and forecast hour."""
    return f"{source:<4.8}".rjust(8) + "".join(f"{field:6d}" for field in fields)
