"""A cdump to a Dataset of a plume."""

import math
import struct
from dataclasses import dataclass

import numpy as np
import xarray as xr

from plumekit.base.errors import FileError, warn
from plumekit.base.files import PathLike
from plumekit.base.times import format_time
from plumekit.formats.cdump.fields import NAME_WIDTH, PACKED_CELL, shortest, tidy_origin
from plumekit.formats.fortran_records import RecordReader
from plumekit.formats.hysplit_fields import decode_time, distinct_names, warn_of_renaming
from plumekit.formats.layout import plume_dataset
from plumekit.formats.results import require_memory

# Older files have no packing flag here, and no minute in a source's record.
_FIRST_RECORD = (">4s7i", ">4s6i")
_SOURCE_RECORD = (">4i3fi", ">4i3f")
_MOST_POINTS_ALONG_AN_AXIS = 1_000_000


@dataclass(frozen=True)
class _Header:
    met_source: str
    met_start: np.datetime64
    met_forecast_hour: int
    packed: bool
    sources: dict[str, np.ndarray]
    shape: tuple[int, int]
    spacing: list[float]
    origin: list[float]
    levels: list[int]
    names: list[bytes]


def open_cdump(path: PathLike) -> xr.Dataset:
    """Read HYSPLIT's concentration output into the layout of plumekit's own plumes.

    Level 0 becomes `deposition`. A cdump has no units, so amounts are in "unit": whatever the
    emission rate was given in. Nor does it say whether it holds means, snapshots or maxima.
    """
    file = RecordReader(path)
    header = _read_header(file)
    times, hours, records = _read_periods(file, header)
    sizes = {"species": len(header.names), "periods": len(times), "levels": len(header.levels)}
    sizes |= {"rows": header.shape[0], "columns": header.shape[1]}
    require_memory(path, sizes, 4)
    values = np.zeros(tuple(sizes.values()), dtype=np.float32)
    # Puff runs may list their levels in any order.
    levels = sorted(header.levels)
    position = {level: n for n, level in enumerate(levels)}
    unusable = 0
    for (species, period, level), record in records.items():
        field = values[species, period, position[level]]
        if header.packed:
            field[record["row"] - 1, record["column"] - 1] = record["value"]
        else:
            field[:] = record
        unusable += int((~np.isfinite(record["value"] if header.packed else record)).sum())
    if unusable:
        warn(f"{path}: {unusable} values are NaN or infinite. The file or its run is faulty.")
    if len(times) == 0:
        warn(f"{path} has a header but no sampling periods. Check the run's sampling times.")

    grounded = int(levels[0] == 0)
    lat, lon = (
        np.round(tidy_origin(origin, step) + step * np.arange(count), 10)
        for origin, step, count in zip(header.origin, header.spacing, header.shape, strict=True)
    )
    dataset = plume_dataset(
        species=_species(path, header.names),
        periods=times,
        layer_tops=np.array(levels[grounded:]),
        lat=lat,
        lon=lon,
        concentration=values[:, :, grounded:],
        deposition=values[:, :, 0] if grounded else None,
        amount_unit="unit",
        sampling=None,
        sources=header.sources,
        backward=_is_backward(times, header.sources["start"]),
    )
    forecast = {"long_name": "forecast hour of the meteorology at the start and the stop"}
    return dataset.assign_coords(forecast_hour=(("time", "bounds"), hours, forecast)).assign_attrs(
        met_source=header.met_source,
        met_start=str(np.datetime_as_string(header.met_start, unit="m")),
        grid_spacing=header.spacing,
        cdump_met_forecast_hour=header.met_forecast_hour,
        cdump_grid_origin=header.origin,
        cdump_level_zero=grounded,
    )


def _text(name: bytes) -> str:
    return name.decode("latin-1").replace("\0", " ").strip()


def _species(path: PathLike, names: list[bytes]) -> list[str]:
    given = [_text(name) for name in names]
    species = distinct_names(given, width=4 * NAME_WIDTH)
    warn_of_renaming(given, species, f"{path} gives several pollutants one name")
    return species


def _is_backward(times: np.ndarray, releases: np.ndarray) -> bool:
    """A period's stop lies before its start. Snapshots have neither, so their order decides."""
    moments = times.ravel()
    if len(moments) and (moments == moments[0]).all():
        return bool(len(releases) and moments[0] < releases.min())
    return bool(len(moments) and moments[moments != moments[0]][0] < moments[0])


def _time(file: RecordReader, *fields: int) -> np.datetime64:
    try:
        return decode_time(*fields)
    except ValueError as error:
        raise file.error(str(error)) from None


def _require_cdump(file: RecordReader) -> None:
    sizes = [struct.calcsize(layout) for layout in _FIRST_RECORD]
    marker = bytes(file.data[:4])
    if int.from_bytes(marker, "big") in sizes:
        return
    if int.from_bytes(marker, "little") in sizes:
        cause = "it is little-endian, and a cdump is big-endian"
        raise FileError(file.path, cause, "Write it again with big-endian records.", "byte 0")
    cause = "it does not begin as a cdump does" if marker else "it is empty"
    fix = "Name HYSPLIT's binary concentration output, unzipped. For a tdump, use open_tdump."
    raise FileError(file.path, cause, fix, "byte 0")


def _read_header(file: RecordReader) -> _Header:
    _require_cdump(file)
    source, *fields = file.unpack("the meteorology and the number of sources", *_FIRST_RECORD)
    forecast, count, packing = [*fields, 0][4:7]
    met_start = _time(file, *fields[:4])
    if count < 0 or packing not in (0, 1, 2):
        raise file.error(f"it gives {count} sources and packing {packing}")
    sources = _read_sources(file, count)

    rows, columns, dlat, dlon, lat, lon = file.unpack("the grid", ">2i4f")
    sized = min(rows, columns) >= 1 and all(0 < step <= 360 for step in (dlat, dlon))
    if not (sized and abs(lat) <= 90 and abs(lon) <= 720):
        grid = (
            f"{rows} by {columns} points, {dlat:g} by {dlon:g} degrees apart, from {lat:g}, {lon:g}"
        )
        raise file.error(f"{grid} is no grid")
    require_memory(file.path, {"rows": rows, "columns": columns}, 4)
    if max(rows, columns) > _MOST_POINTS_ALONG_AN_AXIS:
        raise file.error(f"it has over {_MOST_POINTS_ALONG_AN_AXIS:,} rows or columns")

    levels = [int.from_bytes(item, signed=True) for item in _read_list(file, "the levels")]
    if min(levels) < 0 or len(set(levels)) < len(levels):
        raise file.error("a level is negative or repeated")
    names = _read_list(file, "the pollutants")
    grid_fields = (rows, columns), [shortest(dlat), shortest(dlon)], [lat, lon]
    run = _text(source), met_start, forecast, packing == 1, sources
    return _Header(*run, *grid_fields, levels, names)


def _read_sources(file: RecordReader, count: int) -> dict[str, np.ndarray]:
    starts, places = [], []
    for n in range(count):
        fields = file.unpack(f"source {n + 1} of {count}", *_SOURCE_RECORD)
        starts.append(_time(file, *fields[:4], *fields[7:]))
        if not (abs(fields[4]) <= 90 and abs(fields[5]) <= 360 and math.isfinite(fields[6])):
            raise file.error("its position names no place")
        places.append([shortest(value) for value in fields[4:7]])
    lat, lon, height = np.reshape(places, (-1, 3)).T
    return {"lat": lat, "lon": lon, "height": height, "start": np.array(starts, "datetime64[ns]")}


def _read_list(file: RecordReader, expected: str) -> list[bytes]:
    """A record of a count and that many items of four bytes."""
    payload = bytes(file.read(expected))
    count = int.from_bytes(payload[:4], signed=True)
    if count < 1 or len(payload) != 4 + 4 * count:
        raise file.error(f"a count of {count} does not fit its {len(payload):,} bytes")
    return [payload[at : at + 4] for at in range(4, len(payload), 4)]


def _read_periods(
    file: RecordReader, header: _Header
) -> tuple[np.ndarray, np.ndarray, dict[tuple[int, int, int], np.ndarray]]:
    """Times and forecast hours on (period, 2), and each (species, period, level) as stored."""
    times, hours, records = [], [], {}
    period = 0
    while not file.at_end:
        for end in ("start", "stop"):
            *date, hour = file.unpack(f"the {end} of sampling period {period + 1}", ">6i")
            times.append(_time(file, *date))
            hours.append(hour)
        ending = format_time(times[-1])
        for species, name in enumerate(header.names):
            for level in header.levels:
                payload = file.read(f"{_text(name)!r} at {level} m for the period ending {ending}")
                if payload[:8] != struct.pack(">4si", name, level):
                    raise file.error("the record is labelled as another pollutant or level")
                records[species, period, level] = _read_field(file, header, payload[8:])
        period += 1
    bounds = np.array(times, dtype="datetime64[ns]").reshape(-1, 2)
    return bounds, np.array(hours, dtype=np.int32).reshape(-1, 2), records


def _read_field(file: RecordReader, header: _Header, payload: memoryview) -> np.ndarray:
    rows, columns = header.shape
    if not header.packed:
        if len(payload) != 4 * rows * columns:
            raise file.error(f"its {len(payload):,} bytes are not {rows} by {columns} values")
        return np.frombuffer(payload, ">f4").reshape(rows, columns)
    count = int.from_bytes(payload[:4], signed=True)
    if len(payload) != 4 + count * PACKED_CELL.itemsize:
        raise file.error(f"a count of {count} cells does not fit its {len(payload):,} bytes")
    cells = np.frombuffer(payload[4:], PACKED_CELL)
    for axis, size in (("row", rows), ("column", columns)):
        if count and not 1 <= int(cells[axis].min()) <= int(cells[axis].max()) <= size:
            raise file.error(f"a cell lies outside the grid of {rows} by {columns}")
    return cells
