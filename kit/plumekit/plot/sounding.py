"""A sounding on a skew-T, log-p diagram."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from plumekit.base.constants import (
    DRY_AIR_GAS_CONSTANT,
    DRY_AIR_HEAT_CAPACITY,
    REFERENCE_PRESSURE,
    WATER_TO_AIR_MOLAR_MASS,
    ZERO_CELSIUS,
)
from plumekit.base.times import TimeLike
from plumekit.formats.arl.selection import nearest_point
from plumekit.met import thermodynamics as thermo
from plumekit.met.opening import as_source, open_met
from plumekit.met.source import Window
from plumekit.plot import weather_marks, wording
from plumekit.plot.frames import time_index
from plumekit.plot.style import CATEGORIES, GREY, Plot, dots, framed, hoverable, joined, line

_SIZE = (480, 470)
_DIMS = ["skewed_temperature", "log_pressure"]
_BOTTOM = 1050.0  # hPa
_ISOBARS = (1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100)
_BARB_GAP = 15  # pixels

_LATENT_HEAT = 2.501e6  # J kg-1, of vaporisation at 0 degrees Celsius (Bolton 1980, equation 2)


def dew_point(specific_humidity: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """In K, from kg/kg and Pa: the saturation vapour pressure, inverted. NaN in dry air."""
    kelvin = np.arange(150.0, 330.0, 0.25)
    moles = WATER_TO_AIR_MOLAR_MASS + (1 - WATER_TO_AIR_MOLAR_MASS) * specific_humidity
    vapour = np.where(specific_humidity > 0, specific_humidity * pressure / moles, np.nan)
    return np.interp(np.log(vapour), np.log(thermo.saturation_vapour_pressure(kelvin)), kelvin)


def moist_adiabats(first: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Temperatures (K) on (start, pressure) of saturated air that has `first` at pressure[0] (Pa).

    The pseudo-adiabatic lapse rate of Bakhshaii and Stull (2013), J. Appl. Meteor. Climatol. 52, 5.
    """
    from scipy.integrate import solve_ivp

    def change(log_pressure: float, kelvin: np.ndarray) -> np.ndarray:
        vapour = thermo.saturation_vapour_pressure(kelvin)
        latent = _LATENT_HEAT * WATER_TO_AIR_MOLAR_MASS * vapour / (np.exp(log_pressure) - vapour)
        damping = latent * _LATENT_HEAT * WATER_TO_AIR_MOLAR_MASS / DRY_AIR_GAS_CONSTANT / kelvin**2
        return (DRY_AIR_GAS_CONSTANT * kelvin + latent) / (DRY_AIR_HEAT_CAPACITY + damping)

    steps = np.log(pressure)
    return solve_ivp(change, steps[[0, -1]], first, t_eval=steps, rtol=1e-6).y


class _Diagram:
    """y is ln(1050 hPa / p), and isotherms lean at 45 degrees on the screen."""

    def __init__(self, top: float) -> None:
        self.top, self.height = top, float(np.log(_BOTTOM / top))
        self.width = 38.0 + 22.0 * self.height  # degrees; a shallow sounding gets a closer look
        self.pixel = (self.width / _SIZE[0], self.height / _SIZE[1])

    def place(self, celsius: np.ndarray, hectopascals: np.ndarray) -> np.ndarray:
        y = np.log(_BOTTOM / hectopascals)
        return np.column_stack(np.broadcast_arrays(celsius + y * self.pixel[0] / self.pixel[1], y))

    def background(self) -> list[Plot]:
        pressure = np.geomspace(_BOTTOM, self.top, 40)
        poisson = (100 * pressure / REFERENCE_PRESSURE) ** thermo.POISSON_EXPONENT
        moist = moist_adiabats(ZERO_CELSIUS + np.arange(-20.0, 41, 5), 100 * pressure)
        families = [
            (np.arange(-160.0, 61, 10)[:, None] + 0 * pressure, GREY, False, ""),
            (
                np.arange(210, 500, 10)[:, None] * poisson - ZERO_CELSIUS,
                CATEGORIES[4],
                False,
                "dry adiabat",
            ),
            (moist - ZERO_CELSIUS, CATEGORIES[5], True, "moist adiabat"),
        ]
        isobars = [self.place(np.array([-250.0, 100]), np.array(float(p))) for p in _ISOBARS]
        layers = [line(joined(isobars), _DIMS, GREY, 0.6, alpha=0.45)]
        for curves, colour, dashed, label in families:
            x, y = joined([self.place(curve, pressure) for curve in curves]).T
            layers.append(line((x, y), _DIMS, colour, 0.8, dashed=dashed, alpha=0.55, label=label))
        return layers


def _legend_top_left(plot: Any, _: Any) -> None:
    if legend := plot.handles["axis"].get_legend():
        legend.set_loc("upper left")


def skew_t(met: xr.Dataset, *, lat: float, lon: float, time: TimeLike | None = None) -> Plot:
    """Temperature, dew point and wind on the meteorology's own levels at the nearest grid point.

    Levels under the ground or above 100 hPa are left out. `time` is by default the first.
    """
    met = open_met(met)
    source = as_source(met)
    column, row = nearest_point(source.grid, lat, lon)
    index = time_index(source.times, time)
    air = source.columns(index, Window(column, row, 1, 1))
    shown = (air.height[0, 0] >= 0) & (air.pressure[0, 0] >= 100 * _ISOBARS[-1])
    height, pascals, kelvin, humidity, u, v = (
        values[0, 0, shown].astype(float)
        for values in (
            air.height,
            air.pressure,
            air.temperature,
            air.specific_humidity,
            air.u,
            air.v,
        )
    )
    pressure, celsius = pascals / 100, kelvin - ZERO_CELSIUS
    dew = dew_point(humidity, pascals) - ZERO_CELSIUS
    east, north = source.grid.to_earth_winds(u, v, column, row)
    diagram = _Diagram(0.92 * min(pressure.min(initial=600.0), 600.0))
    x, y = diagram.place(celsius, pressure).T
    right = max(x.max(initial=-60.0), 0.0) + 0.27 * diagram.width
    left = right - diagram.width

    layers = diagram.background()
    layers.append(line((x, y), _DIMS, CATEGORIES[1], 2.4, label="temperature"))
    if "humidity" in source.offers:
        layers.append(
            line(diagram.place(dew, pressure), _DIMS, CATEGORIES[0], 2.4, label="dew point")
        )
    readings = {"hPa": pressure, "m above ground": height, "°C": celsius, "dew point, °C": dew}
    readings |= {
        "wind, m s⁻¹": np.hypot(east, north),
        "from, °": np.degrees(np.arctan2(-east, -north)) % 360,
    }
    columns = [f"reading_{number}" for number in range(len(readings))]
    rows = [(label, f"@{name}{{0.0}}") for label, name in zip(readings, columns, strict=True)]
    marks = dots(hv.Points((x, y, *readings.values()), _DIMS, columns), CATEGORIES[1], 5)
    layers.append(hoverable(marks, rows))
    apart = np.unique(y // (_BARB_GAP * diagram.pixel[1]), return_index=True)[1]
    places = (np.full(apart.size, right - 26 * diagram.pixel[0]), y[apart])
    layers.append(weather_marks.barbs(places, (east[apart], north[apart]), diagram.pixel, _DIMS))

    subject = f"Sounding at the grid point {wording.place(*source.grid.to_latlon(column, row))}"
    when = wording.period(source.times[index], source.times[index])
    return framed(
        layers,
        _SIZE,
        title=wording.title(met, subject, when, f"wind: {weather_marks.BARB_KEY}"),
        xlim=(left, right),
        ylim=(0, diagram.height),
        xticks=[tick for tick in range(-120, 100, 10) if left <= tick <= right],
        yticks=[(float(np.log(_BOTTOM / p)), str(p)) for p in _ISOBARS if p >= diagram.top],
        mpl={"hooks": [_legend_top_left]},
        xlabel="temperature (°C)",
        ylabel="pressure (hPa)",
    )
