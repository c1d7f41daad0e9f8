"""The figures of docs/observed_met.md: python tests/observed/measure.py DATA_FOLDER"""

import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import plumekit as pk
from plumekit.base.grids import distance
from plumekit.formats.soundings.record import dew_point


def held_out_errors(soundings, stations, levels=(500, 1500, 3000, 5500, 9000)):
    """Root-mean-square vector errors by level: of the grid, and of the nearest other station."""
    where = soundings[["lat", "lon", "station", "time", "elevation"]].to_dataframe()
    speed, angle = soundings.wind_speed.values, np.radians(soundings.wind_direction.values)
    wind, height = -speed * (np.sin(angle) + 1j * np.cos(angle)), soundings.height.values

    def measured(number):
        ground, known = where.elevation[number], np.isfinite(wind[number] + height[number])
        wanted = ground + np.array(levels) * (1 - ground / 20_000)
        if not known.any():
            return np.nan * wanted
        return np.interp(wanted, height[number, known], wind[number, known], np.nan, np.nan)

    truth, errors = np.array([measured(number) for number in where.index]), []
    for station in stations:
        own = where[where.station == station]
        lat, lon = own.lat.iloc[0], own.lon.iloc[0]
        others = where[where.station != station]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pk.PlumekitWarning)
            met = pk.met_from_soundings(
                soundings.isel(sounding=others.index),
                lat=(lat - 1, lat + 1),
                lon=(lon - 1, lon + 1),
                spacing=1,
                interval="12h",
            )
        column = met[["UWND", "VWND"]].sel(level=list(levels)).interp(lat=lat, lon=lon)
        for number, time in own.time.items():
            peers = others[others.time == time]
            ranked = truth[peers.index[distance(lat, lon, peers.lat, peers.lon).argsort()]]
            nearest = ranked[np.isfinite(ranked).argmax(axis=0), range(len(levels))]
            gridded = (column.UWND + 1j * column.VWND).sel(time=time).values
            errors.append(np.abs([gridded, nearest] - truth[number]))
    return np.sqrt(np.nanmean(np.square(errors), axis=0))


def held_out_surface_errors(observations):
    """The same for the wind at 10 m, at the stations that report at every time."""
    observations = observations.dropna("station", subset=["eastward_wind"])
    wind, errors = (observations.eastward_wind + 1j * observations.northward_wind).values, []
    lat, lon = observations.lat.values, observations.lon.values
    for number in range(lat.size):
        box = {"lat": lat[number] + [-0.01, 0.01], "lon": lon[number] + [-0.01, 0.01]}
        met = pk.met_from_stations(observations.drop_isel(station=number), spacing=0.02, **box)
        here = (
            met[["U10M", "V10M"]].interp(lat=lat[number], lon=lon[number]).isel(time=slice(1, -1))
        )
        nearest = distance(lat[number], lon[number], lat, lon).argsort()[1]
        errors.append([(here.U10M + 1j * here.V10M).values, wind[:, nearest]] - wind[:, number])
    return np.sqrt(np.mean(np.abs(errors) ** 2, axis=(0, 2)))


def soundings_in(fields):
    """A sounding at every second point of a model's grid."""
    at = fields.isel(x=slice(1, None, 2), y=slice(1, None, 2)).stack(sounding=("time", "y", "x"))
    at = at.transpose("sounding", ...)
    u, v, celsius = at.eastward_wind, at.northward_wind, at.temperature.values - 273.15
    levels = {
        "pressure": at.pressure,
        "height": at.height + at.terrain_height,
        "temperature": at.temperature,
        "dew_point": dew_point(celsius, at.relative_humidity.values.clip(1, 100)) + 273.15,
        "wind_speed": np.hypot(u, v),
        "wind_direction": np.degrees(np.arctan2(-u, -v)) % 360,
    }
    places = {name: at[name] for name in ("time", "lat", "lon")}
    places["elevation"] = at.terrain_height
    places["station"] = [f"{x} {y}" for x, y in zip(at.x.values, at.y.values, strict=True)]
    return xr.Dataset(
        {name: (("sounding", "level"), np.asarray(x)) for name, x in levels.items()},
        coords={name: ("sounding", np.asarray(x)) for name, x in places.items()},
    )


def compare_with_model(model):
    """Print how well soundings taken in a model give back its trajectories."""
    fields = pk.derive_met(model, time=list(model.time.values[model.time.dt.hour % 12 == 0]))
    met = pk.met_from_soundings(soundings_in(fields), interval="12h")
    for level in (750, 1500, 3000, 5000):
        ours = met.DZDT.sel(level=level).interp(lat=fields.lat, lon=fields.lon)
        r = float(xr.corr(ours, fields.upward_velocity.interp(level=level)))
        print(f"vertical velocity at {level} m: r = {r:.2f}")
    lat, lon = (x.ravel() for x in np.meshgrid(np.arange(36, 46, 3), np.arange(-95, -80, 3)))
    for height in (500, 2000):
        run = {"lat": lat, "lon": lon, "height": height, "start": met.time[0], "duration": "24h"}
        truth = pk.trajectories(model, **run).isel(time=-1)
        for method in ("data", "isosigma", "divergence"):
            end = pk.trajectories(met, vertical_motion=method, **run).isel(time=-1)
            across = np.nanmean(distance(end.lat, end.lon, truth.lat, truth.lon)) / 1000
            up = float(abs(end.height - truth.height).mean())
            print(f"from {height} m, {method}: {across:.0f} km and {up:.0f} m apart")


if __name__ == "__main__":
    data = Path(sys.argv[1])
    compare_with_model(pk.open_arl(data / "met/oct1618.BIN"))
    episode = data / "rama/rama2met/2015_nov22-25_so2_episode"
    rama = pk.open_rama(episode / "meteorologia_2015.csv", stations=episode / "est_rama.txt")
    print("RAMA, grid and nearest station:", held_out_surface_errors(rama).round(2))
    america = pk.open_soundings(data / "soundings/north_america_1991-08.csv.gz")
    errors = held_out_errors(america, np.unique(america.station))
    print("soundings by level, grid and nearest station:", errors.round(2), sep="\n")
