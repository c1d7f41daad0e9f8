"""RAMA's parameters and units, after SIMAT's catalogues cat_parametros and cat_unidades."""

import math
import re
from typing import NamedTuple

from plumekit.base.tables import simple_name


class Parameter(NamedTuple):
    """No sound instrument gives a value outside `low` to `high`."""

    units: str
    long_name: str
    standard_name: str | None = None
    low: float = -math.inf
    high: float = math.inf


def _gas(long_name: str, species: str, units: str = "ppb") -> Parameter:
    return Parameter(units, long_name, f"mole_fraction_of_{species}_in_air")


def _particles(long_name: str, size: str) -> Parameter:
    name = f"mass_concentration_of_{size}_ambient_aerosol_particles_in_air"
    return Parameter("ug m-3", long_name, name)


PARAMETERS = {
    "O3": _gas("ozone", "ozone"),
    "NO": _gas("nitric oxide", "nitrogen_monoxide"),
    "NO2": _gas("nitrogen dioxide", "nitrogen_dioxide"),
    "NOX": _gas("nitrogen oxides", "nox_expressed_as_nitrogen"),
    "CO": _gas("carbon monoxide", "carbon_monoxide", "ppm"),
    "SO2": _gas("sulphur dioxide", "sulfur_dioxide"),
    "BEN": _gas("benzene", "benzene"),
    "TOL": _gas("toluene", "toluene"),
    "XIL": _gas("xylenes", "xylene"),
    "ETB": Parameter("ppb", "ethylbenzene"),
    "PM10": _particles("particles under 10 µm", "pm10"),
    "PM2.5": _particles("particles under 2.5 µm", "pm2p5"),
    "PMCO": Parameter("ug m-3", "particles from 2.5 to 10 µm"),
    "PST": Parameter("ug m-3", "total suspended particles"),
    "WSP": Parameter("m s-1", "wind speed", "wind_speed", 0, 120),
    "WDR": Parameter("degree", "wind direction", "wind_from_direction", 0, 360),
    "TMP": Parameter("degC", "temperature", "air_temperature", -90, 60),
    "RH": Parameter("%", "relative humidity", "relative_humidity", 0, 110),
    "PA": Parameter("mmHg", "pressure", "surface_air_pressure", 300, 820),
    "PP": Parameter("mm", "precipitation", "lwe_thickness_of_precipitation_amount", 0),
    "UVA": Parameter("W m-2", "ultraviolet A radiation"),
    "UVB": Parameter("MED h-1", "ultraviolet B radiation, in minimal erythemal doses"),
    "GR": Parameter("W m-2", "global radiation", "surface_downwelling_shortwave_flux_in_air"),
    "PAR": Parameter(
        "umol m-2 s-1",
        "photosynthetically active radiation",
        "surface_downwelling_photosynthetic_photon_flux_in_air",
    ),
}
_SPELLINGS = {"PM25": "PM2.5", "PM2,5": "PM2.5", "PM2_5": "PM2.5", "HR": "RH", "PBA": "PA"}

# Code: (units, then how SIMAT and people write them).
_UNITS = {
    1: ("ppb", "ppbv"),
    2: ("ug m-3", "µg/m³", "ug/m3"),
    3: ("m s-1", "m/s"),
    4: ("degree", "°", "degrees", "grados"),
    5: ("degC", "°C"),
    6: ("%",),
    7: ("W m-2", "W/m²", "W/m2"),
    8: ("umol m-2 s-1", "µmol/m²/s"),
    9: ("mmHg",),
    10: ("1", "pH"),
    11: ("mm",),
    12: ("uS cm-1", "µS/cm"),
    13: ("mg L-1", "mg/L"),
    14: ("mg m-2", "mg/m²"),
    15: ("ppm", "ppmv"),
    16: ("MED h-1", "MED/h"),
    17: ("mW cm-2", "mW/cm²"),
}
_UNIT_SPELLINGS = {name.lower(): names[0] for names in _UNITS.values() for name in names} | {
    text: names[0] for code, names in _UNITS.items() for text in (f"{code}", f"{code}.0")
}
FACTORS = {("ppm", "ppb"): 1e3, ("ppb", "ppm"): 1e-3, ("mW cm-2", "W m-2"): 10.0}

_IN_FILE_NAME = "|".join(
    sorted({simple_name(name) for name in [*PARAMETERS, *_SPELLINGS]}, key=len, reverse=True)
)


def canonical_parameter(spelling: str) -> str:
    name = spelling.strip().upper()
    return _SPELLINGS.get(name, name)


def units_of(code: str) -> str | None:
    """The units that a cell of the unit column stands for, if it is known."""
    return _UNIT_SPELLINGS.get(code.lower())


def parameter_in_file_name(name: str) -> str | None:
    """SO2 from 2015SO2.xls or so2_2015.csv; None unless the name gives exactly one."""
    for pattern in (
        rf"\d{{4}}_?({_IN_FILE_NAME})(?![a-z0-9])",
        rf"(?<![a-z])({_IN_FILE_NAME})(?:\d{{4}})?(?![a-z0-9])",
    ):
        if found := set(map(canonical_parameter, re.findall(pattern, simple_name(name)))):
            return found.pop() if len(found) == 1 else None
    return None
