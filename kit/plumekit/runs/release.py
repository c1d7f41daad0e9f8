"""What is released, where and when."""

from dataclasses import dataclass

import numpy as np

from plumekit.base.errors import SettingError
from plumekit.base.numbers import parse_number
from plumekit.base.times import (
    DurationLike,
    TimeLike,
    format_duration,
    format_time,
    parse_interval,
    parse_time,
)
from plumekit.base.units import parse_rate
from plumekit.runs.heights import check_heights


@dataclass(frozen=True, kw_only=True)
class Release:
    """A steady release from a point or a vertical line.

    Attributes
    ----------
    lat, lon
        Degrees north and east.
    height
        One height, or the two ends of a vertical line over which the rate is spread.
    start
        A UTC time. The default is the start of the run.
    duration
        How long it lasts. In a backward run it reaches back from `start`.
    rate
        A mass, an activity or moles per time, such as "1 kg/h" or "5e9 Bq/s". Concentrations come
        in the same amount per cubic metre.
    species
        Releases with the same name add up in the result.
    height_reference
        "ground" or "sea_level" for metres above it, or "pressure" for hPa.
    """

    lat: float
    lon: float
    height: float | tuple[float, float] = 10.0
    start: TimeLike | None = None
    duration: DurationLike = "1h"
    rate: str = "1 kg/h"
    species: str = "tracer"
    height_reference: str = "ground"

    def __post_init__(self) -> None:
        ends = tuple(parse_number(end, "height") for end in np.ravel(np.array(self.height, object)))
        if len(ends) not in (1, 2):
            raise SettingError(
                "height",
                f"{self.height!r} is neither one height nor the two ends of a line. For several "
                "heights, make a Release for each.",
            )
        check_heights(np.array(ends), self.height_reference)
        parse_rate(self.rate)
        if not isinstance(self.species, str) or not self.species.strip():
            raise SettingError("species", f'{self.species!r} is no name. Give one such as "SO2".')
        # Plain numbers and text, so that equal releases compare equal and print as they are typed.
        tidy = {
            "lat": parse_number(self.lat, "lat", -90, 90, "degrees"),
            "lon": parse_number(self.lon, "lon", -360, 360, "degrees"),
            "height": ends[0] if len(ends) == 1 else ends,
            "start": None if self.start is None else format_time(parse_time(self.start, "start")),
            "duration": format_duration(parse_interval(self.duration, "duration")),
            "rate": str(self.rate),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
