"""Write synthetic_weather.arl: two invented spring days over central and eastern North America.

A low crosses the Great Lakes and trails a cold front with a rain band. The systems are drawn by
formula, and their sizes are choices, not measurements. The rest follows from them: pressure is
hydrostatic, winds above the boundary layer are near geostrophic, omega closes the mass budget of
each column, and the mixed layer holds the heat that the sun has put into it.

    python data_samples/make_samples.py [FOLDER]
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr
from matplotlib.path import Path as Outline
from scipy import ndimage, sparse
from scipy.integrate import cumulative_trapezoid
from scipy.sparse.linalg import spsolve

from plumekit.base.constants import (
    DRY_AIR_GAS_CONSTANT,
    DRY_AIR_HEAT_CAPACITY,
    EARTH_RADIUS,
    GRAVITY,
    VON_KARMAN,
)
from plumekit.base.grids import MapGrid
from plumekit.formats.arl import write_arl

START = np.datetime64("2024-05-15T12:00", "ns")
HOURS = np.arange(0, 49, 3)
SIGMA = np.array(
    [0.996, 0.988, 0.975, 0.955, 0.93, 0.9, 0.86, 0.81, 0.74, 0.65, 0.54, 0.42, 0.3, 0.18]
)
ALTITUDE = np.arange(0.0, 15_001.0, 100.0)[:, None, None]  # m above sea level, for integrals

SPACING, COLUMNS, ROWS = 80e3, 54, 43
LAMBERT = pyproj.CRS(proj="lcc", lat_0=41, lat_1=41, lat_2=41, lon_0=-86, R=EARTH_RADIUS)
GRID = MapGrid(LAMBERT.to_wkt(), -26 * SPACING, -21 * SPACING, SPACING, SPACING, COLUMNS, ROWS)
LAT, LON = GRID.latlon
X, Y = np.meshgrid(GRID.x / 1e3, GRID.y / 1e3)  # km
MAP_FACTOR = SPACING / GRID.cell_size(np.arange(COLUMNS), np.arange(ROWS)[:, None])[0]
CORIOLIS = 2 * 7.292e-5 * np.sin(np.radians(LAT))

LAPSE_RATE = 0.006  # K m-1
DRY_LAPSE_RATE = GRAVITY / DRY_AIR_HEAT_CAPACITY
AIR_HEAT = 1.17 * DRY_AIR_HEAT_CAPACITY  # J m-3 K-1, near the ground
INVERSION_DEPTH = 170.0  # m, the e-folding height of the night's cooling

# A rough outline of the continent, as (longitude, latitude).
COAST = [
    (-130, 20), (-97.5, 20), (-97, 28), (-94, 29.6), (-89.5, 29.3), (-88, 30.4), (-84, 30),
    (-81, 25), (-80, 26.5), (-81.3, 31), (-75.7, 35.3), (-74, 40.4), (-70, 41.7), (-70, 43.7),
    (-60, 46), (-65, 47), (-66, 50), (-56, 52), (-62, 58), (-77, 60), (-79.5, 51.5), (-82.5, 55),
    (-94, 58), (-130, 60),
]  # fmt: skip


def bell(distance: np.ndarray, width: float) -> np.ndarray:
    """1 at no distance, falling as a Gaussian."""
    return np.exp(-0.5 * (distance / width) ** 2)


def step(distance: np.ndarray, width: float) -> np.ndarray:
    """A smooth rise from 0 to 1."""
    return 0.5 * (1 + np.tanh(distance / width))


def make_ground() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Land fraction, terrain height (m) and roughness length (m)."""
    inside = Outline(COAST).contains_points(np.c_[LON.ravel(), LAT.ravel()]).reshape(LAT.shape)
    land = ndimage.gaussian_filter(inside.astype(float), 0.7, mode="nearest")
    rockies = 1700 * step(-102 - LON, 4.5) * bell(LAT - 39, 11)
    appalachians = 480 * bell(LON + 80.5 - 1.05 * (LAT - 38), 1.9) * bell(LAT - 38.5, 4)
    terrain = ndimage.gaussian_filter(land, 1.2, mode="nearest") ** 2 * (
        190 + rockies + appalachians
    )
    over_land = 0.1 + 0.4 * step(LON + 86, 5)  # from prairie to forest
    return land, terrain, land**2 * over_land + 2e-4


LAND, TERRAIN, ROUGHNESS = make_ground()


@dataclass(frozen=True)
class Systems:
    """Where the low and its front are, some hours after the start. Distances are in km."""

    hour: float

    @property
    def from_low(self) -> tuple[np.ndarray, np.ndarray]:
        """Distances east and north of the low's centre."""
        return X - (-1150 + 40 * self.hour), Y - (640 + 6 * self.hour)

    @property
    def behind_front(self) -> np.ndarray:
        """Distance into the cold air. The front curves away south-west of the low."""
        east, north = self.from_low
        return 170 + 0.15 * north - 2.2e-4 * north**2 - east

    @property
    def front_strength(self) -> np.ndarray:
        """1 along the front's middle, fading north of the low and towards the tropics."""
        north = self.from_low[1]
        return step(50 - north, 330) * step(north + 1750, 450)

    @property
    def rain_rate(self) -> np.ndarray:
        """In mm per hour: a band on the front, and a shield round the low."""
        east, north = self.from_low
        band = 3.2 * self.front_strength * bell(self.behind_front, 85)
        shield = 1.6 * bell(np.hypot((east - 60) / 1.5, north - 110), 150)
        return np.maximum(band + shield - 0.25, 0.0)

    @property
    def cloud(self) -> np.ndarray:
        """Fraction of the sky covered."""
        band = self.front_strength * bell(self.behind_front, 190)
        return np.minimum(0.15 + band + bell(np.hypot(*self.from_low), 380), 1.0)

    @property
    def solar_flux(self) -> np.ndarray:
        """Sunshine at the ground in W m-2, with the sun 19 degrees north, as in mid-May."""
        hour_angle = np.radians(15 * self.hour + LON)  # the start is noon at Greenwich
        lat, declination = np.radians(LAT), np.radians(19.0)
        sine = np.sin(lat) * np.sin(declination)
        sine = sine + np.cos(lat) * np.cos(declination) * np.cos(hour_angle)
        return np.maximum(990 * sine - 30, 0.0) * (1 - 0.75 * self.cloud**3)

    @property
    def heat_flux(self) -> np.ndarray:
        """Upward sensible heat in W m-2: a share of the sunshine less the long-wave loss."""
        return LAND * (0.3 * self.solar_flux - 34 * (1 - 0.6 * self.cloud)) + (1 - LAND) * 8

    def free_air(self) -> tuple[np.ndarray, np.ndarray]:
        """Temperature (K) and the logarithm of pressure (hPa) at every `ALTITUDE`."""
        east, north = self.from_low
        wave = 230 * np.sin(np.pi * (east + 80) / 1700)  # warm ahead of the low, cold behind
        at_sea_level = 299 - 0.0028 * Y - 9 * step(north - wave + 100, 620)
        tropopause = 11_400 - 0.55 * Y
        cooling_depth = -400 * np.logaddexp(-ALTITUDE / 400, -tropopause / 400)
        smooth = at_sea_level - LAPSE_RATE * cooling_depth
        wedge = step(self.behind_front - 60 - 0.07 * ALTITUDE, 140) * bell(ALTITUDE, 2100)
        temperature = smooth - 7.5 * wedge * self.front_strength * step(
            1900 - self.behind_front, 700
        )

        depth = 10 + 3 * np.sin(np.pi * self.hour / 60)
        low = depth * bell(np.hypot(east, north / 1.15), 540)
        trough = 2.5 * self.front_strength * bell(self.behind_front, 260)
        high = 5 * bell(np.hypot(X - 1300 - 6 * self.hour, Y + 700), 900)
        sea_level_pressure = 1012 - 0.0032 * Y - low - trough + high

        def thickness(kelvin: np.ndarray) -> np.ndarray:
            per_metre = GRAVITY / (DRY_AIR_GAS_CONSTANT * kelvin)
            return cumulative_trapezoid(per_metre, ALTITUDE.ravel(), axis=0, initial=0)

        # The cold wedge adds its weight below, and leaves the pressure above it alone.
        at_top = np.log(sea_level_pressure) - thickness(smooth)[-1]
        return temperature, at_top + thickness(temperature)[-1] - thickness(temperature)


def at_altitude(field: np.ndarray, altitude: np.ndarray) -> np.ndarray:
    """A field on `ALTITUDE`, interpolated in each column."""
    where = np.broadcast_arrays(altitude / 100.0, *np.indices(LAT.shape))
    return ndimage.map_coordinates(field, where, order=1, mode="nearest")


def surface_pressure(hour: float) -> np.ndarray:
    """In hPa."""
    return np.exp(at_altitude(Systems(hour).free_air()[1], TERRAIN))


def gradient(field: np.ndarray) -> np.ndarray:
    """Change per metre on the ground, as a complex number: along x, and i times along y."""
    along_y, along_x = np.gradient(field, SPACING, axis=(-2, -1))
    return MAP_FACTOR * (along_x + 1j * along_y)


def divergence(flux: np.ndarray) -> np.ndarray:
    """Of a complex vector field on the conformal map."""
    scaled = flux / MAP_FACTOR
    return MAP_FACTOR * (gradient(scaled.real).real + gradient(scaled.imag).imag)


def stored_heat(hour: float) -> tuple[np.ndarray, np.ndarray]:
    """The heat of the mixed layer and the cold of the night's inversion, in K m.

    The morning sun removes the inversion first. Heat left over at dusk fades in a few hours.
    """
    warmth, cold, seconds = np.zeros(LAT.shape), np.zeros(LAT.shape), 900.0
    for past in np.arange(hour - 30, hour, seconds / 3600):
        gain = Systems(past).heat_flux / AIR_HEAT * seconds
        warmth = warmth * np.exp(-seconds / np.where(gain > 0, 20 * 3600, 3 * 3600))
        warmth, cold = warmth + np.maximum(gain - cold, 0.0), np.maximum(cold - gain, 0.0)
    return warmth, cold


def log_profile(height: np.ndarray | float, inverse_length: np.ndarray) -> np.ndarray:
    """Wind speed over friction velocity, by Monin-Obukhov similarity (Businger-Dyer forms)."""
    zeta = height * inverse_length
    x = (1 - 16 * np.minimum(zeta, 0.0)) ** 0.25
    unstable = np.log((1 + x) ** 2 * (1 + x**2) / 8) - 2 * np.arctan(x) + np.pi / 2
    return (np.log(height / ROUGHNESS) - unstable + 5 * np.maximum(zeta, 0.0)) / VON_KARMAN


class BoundaryLayer:
    """Fluxes, depth and profiles under a geostrophic wind of `speed` (m s-1)."""

    def __init__(self, systems: Systems, speed: np.ndarray) -> None:
        warmth, self.cold = stored_heat(systems.hour)
        self.heated_depth = np.sqrt(2 * warmth / (DRY_LAPSE_RATE - LAPSE_RATE))
        self.daytime = step(systems.heat_flux - 8, 25)
        drag = VON_KARMAN / np.log(3000 / ROUGHNESS) * (0.55 + 0.45 * self.daytime)
        self.friction_velocity = drag * np.hypot(speed, 3.0)
        # Weak turbulence cannot carry much heat down, so the temperature scale stays under 0.07 K.
        self.heat_flux = np.maximum(systems.heat_flux, -0.07 * AIR_HEAT * self.friction_velocity)
        buoyancy = GRAVITY / 290 * self.heat_flux / AIR_HEAT
        self.inverse_length = -VON_KARMAN * buoyancy / self.friction_velocity**3
        stirred = 80 + 650 * self.friction_velocity
        convective = (self.heat_flux > 0) & (self.cold == 0)
        self.depth = np.where(convective, np.maximum(self.heated_depth, stirred), stirred)

    def warming(self, height: np.ndarray | float) -> np.ndarray:
        """Departure from the free air's temperature (K) at a height above ground (m)."""
        mixed = (DRY_LAPSE_RATE - LAPSE_RATE) * np.maximum(self.heated_depth - height, 0.0)
        superadiabatic = 0.006 * np.maximum(self.heat_flux, 0.0) * np.exp(-height / 30)
        inversion = self.cold / INVERSION_DEPTH * np.exp(-height / INVERSION_DEPTH)
        return mixed + superadiabatic - inversion

    def wind(self, geostrophic: np.ndarray, height: np.ndarray | float) -> np.ndarray:
        """The complex wind, slowed and turned towards low pressure near the ground."""
        speed = np.abs(geostrophic)
        aloft = np.minimum(height / np.maximum(1.2 * self.depth, 500.0), 1.0) ** 2
        similar = self.friction_velocity * log_profile(height, self.inverse_length)
        share = np.minimum(similar / np.hypot(speed, 3.0), 1.1)
        turning = np.radians(34 - 16 * self.daytime) * (0.5 + 0.5 * LAND) * (1 - aloft)
        return geostrophic * (share * (1 - aloft) + aloft) * np.exp(1j * turning)


def from_top(field: np.ndarray) -> np.ndarray:
    """The integral over sigma from 0 down to each level, and in a first row to the ground."""
    sigma = np.r_[0.0, SIGMA[::-1], 1.0]
    padded = np.concatenate([0 * field[:1], field[::-1], field[:1]])
    return cumulative_trapezoid(padded, sigma, axis=0)[::-1]


def balance(wind: np.ndarray, pressure: np.ndarray, tendency: np.ndarray) -> np.ndarray:
    """Add the least outflow aloft that makes each column's mass follow its surface pressure."""
    excess = (tendency + from_top(divergence(pressure * wind))[0]) / MAP_FACTOR**2

    def centred(count: int) -> sparse.csr_array:
        return (inner(count, 2) - inner(count, 0)) / (2 * SPACING)

    def inner(count: int, shift: int = 1) -> sparse.csr_array:
        return sparse.eye_array(count - 2, count, k=shift, format="csr")

    operator = sparse.hstack(
        [sparse.kron(inner(ROWS), centred(COLUMNS)), sparse.kron(centred(ROWS), inner(COLUMNS))]
    ).tocsr()
    potential = spsolve(operator @ operator.T, -excess[1:-1, 1:-1].ravel())
    along_x, along_y = (operator.T @ potential).reshape(2, ROWS, COLUMNS)
    shape = bell(SIGMA - 0.36, 0.19)[:, None, None]
    return wind + shape / from_top(shape)[0] * MAP_FACTOR * (along_x + 1j * along_y) / pressure


def omega(wind: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Vertical velocity in hPa s-1 from the continuity equation in sigma coordinates."""
    advection = SIGMA[:, None, None] * (wind.conj() * gradient(pressure)).real
    inside = (advection - from_top(divergence(pressure * wind))[1:])[:, 1:-1, 1:-1]
    return np.pad(inside, ((0, 0), (1, 1), (1, 1)), mode="edge")


def weather(hour: float) -> dict[str, np.ndarray]:
    """Every field at one time, by ARL code and in ARL's units."""
    systems = Systems(hour)
    free_temperature, log_pressure = systems.free_air()
    pressure = np.exp(at_altitude(log_pressure, TERRAIN))
    geostrophic = 1j * DRY_AIR_GAS_CONSTANT * free_temperature * gradient(log_pressure) / CORIOLIS

    def geostrophic_at(height: np.ndarray | float) -> np.ndarray:
        return at_altitude(geostrophic, TERRAIN + height)

    layer = BoundaryLayer(systems, np.abs(geostrophic_at(10.0)))

    def temperature_at(height: np.ndarray | float) -> np.ndarray:
        return at_altitude(free_temperature, TERRAIN + height) + layer.warming(height)

    log_sigma = np.log(np.r_[1.0, SIGMA])
    height = -8000 * log_sigma[:, None, None] + 0 * TERRAIN
    for _ in range(5):  # heights and temperatures depend on each other
        scale_height = DRY_AIR_GAS_CONSTANT * temperature_at(height) / GRAVITY
        height = cumulative_trapezoid(scale_height, -log_sigma, axis=0, initial=0)
    height = height[1:]

    # Low air runs into the front from both sides, which lifts the rain band.
    across = gradient(systems.behind_front)
    inflow = -systems.behind_front / 150 * bell(systems.behind_front, 150) * systems.front_strength
    inflow = (
        4 * inflow * across / np.abs(across) * bell(height - 1000, 1100) * step(height - 300, 200)
    )
    wind = layer.wind(geostrophic_at(height), height) + inflow
    tendency = (surface_pressure(hour + 0.25) - surface_pressure(hour - 0.25)) / 1800
    wind = balance(wind, pressure, tendency)
    wind_10m = layer.wind(geostrophic_at(10.0), 10.0)

    def humidity_at(height: np.ndarray | float) -> np.ndarray:
        dry_sector = step(systems.behind_front - 350, 200) * systems.front_strength
        clear = (28 + 40 * np.exp(-height / 3000)) * (1 - 0.3 * dry_sector)
        clear = clear * np.exp(-0.06 * layer.warming(height))  # warmed air keeps its vapour
        cloudy = systems.cloud**2 * step(9500 - height, 1500)
        return np.minimum(clear + (97 - clear) * cloudy, 99.0)

    rain = np.mean([Systems(hour - ago).rain_rate for ago in np.arange(0.125, 3, 0.25)], axis=0)
    return {
        "PRSS": pressure,
        "MSLP": np.exp(log_pressure[0]),
        "SHGT": TERRAIN,
        "RGHS": ROUGHNESS,
        "T02M": temperature_at(2.0),
        "RH2M": humidity_at(2.0),
        "U10M": wind_10m.real,
        "V10M": wind_10m.imag,
        "USTR": layer.friction_velocity,
        "SHTF": layer.heat_flux,
        "DSWF": systems.solar_flux,
        "PBLH": layer.depth,
        "TCLD": 100 * systems.cloud,
        "TPP3": 3 * rain / 1000,
        "UWND": wind.real,
        "VWND": wind.imag,
        "WWND": omega(wind, pressure),
        "TEMP": temperature_at(height),
        "RELH": humidity_at(height),
    }


def synthetic_weather() -> xr.Dataset:
    """The whole sample, before packing."""
    frames = [weather(float(hour)) for hour in HOURS]
    dims = {2: ("time", *GRID.dims), 3: ("time", "level", *GRID.dims)}
    level = ("level", SIGMA, {"vertical_coordinate": "sigma", "top_pressure": 0.0})
    return xr.Dataset(
        {
            code: (dims[first.ndim], np.array([frame[code] for frame in frames], dtype=np.float32))
            for code, first in frames[0].items()
        },
        coords={"time": START + HOURS * np.timedelta64(1, "h"), "level": level, **GRID.coords()},
        attrs={"source": "SYNT"},
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    write_arl(synthetic_weather(), folder / "synthetic_weather.arl")
