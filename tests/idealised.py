"""Atmospheres simple enough to have exact answers, laid out as `open_arl` gives them."""

import numpy as np
import pyproj
import xarray as xr

from plumekit.base.grids import MapGrid

START = np.datetime64("2020-06-01T00:00", "ns")
HOUR = np.timedelta64(1, "h")
RADIUS = 6_371_200.0
PRESSURES = np.array([990.0, 950, 900, 850, 800, 700, 600, 500, 400, 300, 200, 100, 50])
TEMPERATURE = 280.0
SCALE_HEIGHT = 287.04 * TEMPERATURE / 9.80616

REGION = MapGrid(None, -10.0, -10.0, 1.0, 1.0, 21, 21)
GLOBE = MapGrid(None, 0.0, -90.0, 2.0, 2.0, 180, 91)


def projected(proj, spacing, points):
    wkt = pyproj.CRS(f"{proj} +R={RADIUS}").to_wkt()
    first = -spacing * (points - 1) / 2
    return MapGrid(wkt, first, first, spacing, spacing, points, points)


def atmosphere(grid=REGION, hours=(0, 6, 12), **fields):
    """Isothermal, dry air at rest over flat ground at 1000 hPa, but for the `fields` given.

    A field is anything that broadcasts to (time, [level,] row, column).
    """
    heights = SCALE_HEIGHT * np.log(1000 / PRESSURES)[:, None, None]
    upper = {"UWND": 0.0, "VWND": 0.0, "WWND": 0.0, "TEMP": TEMPERATURE, "HGTS": heights}
    values = {**upper, "PRSS": 1000.0, "SHGT": 0.0, "T02M": TEMPERATURE, **fields}
    for wind, near_ground in (("UWND", "U10M"), ("VWND", "V10M")):
        shape = (len(hours), PRESSURES.size, grid.ny, grid.nx)
        values.setdefault(near_ground, np.broadcast_to(values[wind], shape)[:, 0])
    sizes = dict(zip(("time", "level", *grid.dims), shape, strict=True))
    variables = {}
    for name, value in values.items():
        if value is not None:
            aloft = name in (*upper, "DZDT", "SPHU", "RELH")
            dims = [dim for dim in sizes if aloft or dim != "level"]
            variables[name] = (dims, np.broadcast_to(np.float32(value), [sizes[d] for d in dims]))
    coords = {
        "time": START + (np.array(hours) * 3600).astype("timedelta64[s]"),
        "level": ("level", PRESSURES, {"vertical_coordinate": "pressure", "top_pressure": 0.0}),
        **grid.coords(),
    }
    return xr.Dataset(variables, coords, {"source": "SYNT"})


def boundary_layer(heat_flux, depth, friction_velocity=0.3, **fields):
    return atmosphere(SHTF=heat_flux, PBLH=depth, USTR=friction_velocity, **fields)
