"""The frame's fields by the names and in the units that users see."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plumekit.formats.layout import ALONG_PATH, describe
from plumekit.met import thermodynamics as thermo
from plumekit.met import vertical_motion
from plumekit.met.frame import Frame
from plumekit.met.source import Source


class Field(NamedTuple):
    """How to get a field from a frame, and what the source must offer for it."""

    compute: Callable[[Frame], np.ndarray]
    needs: str | None = None


def _relative_humidity(frame: Frame) -> np.ndarray:
    air = frame.profiles
    return 100 * thermo.relative_from_specific_humidity(
        air.specific_humidity, air.temperature, air.pressure
    )


def _mixing_ratio(frame: Frame) -> np.ndarray:
    return 1000 * frame.profiles.specific_humidity / (1 - frame.profiles.specific_humidity)


def _upward_velocity(frame: Frame) -> np.ndarray:
    method = "data" if "vertical_velocity" in frame.source.offers else "divergence"
    return vertical_motion.METHODS[method](frame).rate * frame.shrink[..., None]


def _obukhov_length(frame: Frame) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / frame.scales.inverse_obukhov_length


def _diffusivity(frame: Frame) -> np.ndarray:
    return frame.turbulence.vertical_variance * frame.turbulence.vertical_time_scale


FIELDS = {
    "pressure": Field(lambda frame: frame.profiles.pressure / 100),
    "potential_temperature": Field(lambda frame: frame.potential_temperature),
    "temperature": Field(lambda frame: frame.profiles.temperature),
    "rain_rate": Field(lambda frame: frame.rain_rate * 3.6e6, "rain"),
    "mixing_depth": Field(lambda frame: frame.mixing_depth),
    "relative_humidity": Field(_relative_humidity, "humidity"),
    "specific_humidity": Field(lambda frame: frame.profiles.specific_humidity * 1000, "humidity"),
    "mixing_ratio": Field(_mixing_ratio, "humidity"),
    "terrain_height": Field(lambda frame: frame.terrain_height),
    "solar_flux": Field(lambda frame: frame.surface["solar_flux"], "solar_flux"),
    "eastward_wind": Field(lambda frame: frame.earth_winds[0]),
    "northward_wind": Field(lambda frame: frame.earth_winds[1]),
    "density": Field(lambda frame: frame.profiles.density),
    "height": Field(lambda frame: frame.height),
    "upward_velocity": Field(_upward_velocity),
    "friction_velocity": Field(lambda frame: frame.scales.friction_velocity),
    "obukhov_length": Field(_obukhov_length),
    "convective_velocity": Field(lambda frame: frame.convective_velocity),
    "roughness_length": Field(lambda frame: frame.roughness),
    "sigma_w": Field(lambda frame: np.sqrt(frame.turbulence.vertical_variance)),
    "sigma_horizontal": Field(lambda frame: np.sqrt(frame.turbulence.horizontal_variance / 2)),
    "vertical_time_scale": Field(lambda frame: frame.turbulence.vertical_time_scale),
    "vertical_diffusivity": Field(_diffusivity),
}

_DESCRIPTIONS = {
    **ALONG_PATH,
    "height": ("m", "height above ground", "height"),
    "upward_velocity": ("m s-1", "upward velocity across the terrain-following levels", None),
    "friction_velocity": ("m s-1", "friction velocity", None),
    "obukhov_length": ("m", "Obukhov length", None),
    "convective_velocity": ("m s-1", "convective velocity scale", None),
    "roughness_length": ("m", "roughness length", "surface_roughness_length"),
    "sigma_w": ("m s-1", "standard deviation of the vertical wind", None),
    "sigma_horizontal": ("m s-1", "standard deviation of each horizontal wind component", None),
    "vertical_time_scale": ("s", "vertical Lagrangian time scale", None),
    "vertical_diffusivity": ("m2 s-1", "vertical eddy diffusivity", None),
}


def available(source: Source) -> list[str]:
    """The names of the fields that this source can give."""
    return [name for name, field in FIELDS.items() if field.needs in (None, *source.offers)]


def attributes(name: str) -> dict[str, str]:
    return describe(*_DESCRIPTIONS[name])
