"""UTC from a YRMODA date and a clock time whose units name its zone."""

from datetime import datetime, timedelta

import numpy as np
import xarray as xr

from plumekit.formats.mt.records import Findings, Record
from plumekit.formats.mt.units import DATE, ZONES

# Two-digit years from this one on are 19xx.
_FIRST_YEAR = 40


def add_utc(table: xr.Dataset, records: list[Record], findings: Findings) -> xr.Dataset:
    """Add a coordinate NAME_utc for each HHMM field, if the line has exactly one date."""
    numeric = {str(name): v for name, v in table.data_vars.items() if v.dtype.kind in "if"}
    words = {name: variable.attrs["archive_units"].upper() for name, variable in numeric.items()}
    dates = [numeric[name].values for name, word in words.items() if word == DATE]
    times = {}
    for name, word in words.items():
        if len(dates) != 1 or word not in ZONES or f"{name}_utc" in table:
            continue
        times[name] = np.full(len(records), "NaT", "datetime64[us]")
        for row, (date, clock) in enumerate(zip(dates[0], numeric[name].values, strict=True)):
            try:
                if not np.isnan(date) and not np.isnan(clock):
                    times[name][row] = _local_time(date, clock) + timedelta(hours=ZONES[word])
            except (ValueError, OverflowError):
                cause = f"{date:.0f} {clock:g} is not YYMMDD HHMM, so {name}_utc is empty"
                findings.add("warning", records[row], cause, f"Check the date and {name}.")
    if "TIMESTART" in times and "TIMESTOP" in times:
        times["TIMESTOP"][times["TIMESTOP"] < times["TIMESTART"]] += np.timedelta64(1, "D")
    return table.assign_coords({f"{name}_utc": ("record", time) for name, time in times.items()})


def _local_time(date: float, clock: float) -> datetime:
    year, month_and_day = divmod(int(date), 10_000)
    hour, minute = divmod(int(clock), 100)
    if date < 0 or clock % 1 or not 0 <= clock <= 2400 or minute > 59:
        raise ValueError(date, clock)
    if year < 100:
        year += 1900 if year >= _FIRST_YEAR else 2000
    return datetime(year, *divmod(month_and_day, 100)) + timedelta(hours=hour, minutes=minute)
