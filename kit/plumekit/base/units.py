"""Release rates with units."""

import math
import re
from functools import cache
from typing import Any, NamedTuple

from plumekit.base.errors import SettingError

# HYSPLIT's files do not say what is released. Their amounts are in this unit.
ARBITRARY_UNIT = "unit"

# The usual spellings, which spare a run the half second that pint needs to start.
_COMMON_AMOUNTS = frozenset({"kg", "g", "mg", "Bq", "mol", ARBITRARY_UNIT})
_COMMON_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "day": 86_400.0}

_RATE = re.compile(
    r"\s*(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<amount>[^\W\d]+)"
    r"(?:\s*(?:/|\sper\s)\s*(?P<time>[^\W\d]+)|\s+(?P<inverse_time>[^\W\d]+)\^?-1)\s*"
)


class Rate(NamedTuple):
    """So much of `amount_unit` each second."""

    per_second: float
    amount_unit: str


@cache
def registry() -> Any:
    """pint's units, and the arbitrary one."""
    import pint

    units: Any = pint.UnitRegistry()
    units.define(f"{ARBITRARY_UNIT} = [arbitrary]")
    return units


def factor(unit: str, to_unit: str) -> float | None:
    """How many of `to_unit` make one `unit`, or None if they measure different things."""
    if unit == to_unit:
        return 1.0
    import pint

    try:
        return float(registry().Quantity(1.0, unit).to(to_unit).magnitude)
    except (pint.PintError, ValueError, TypeError):
        return None


def parse_rate(value: object, setting: str = "rate") -> Rate:
    """A rate such as "1 kg/h", "3.5e9 Bq/s" or "380 t/day". The amount keeps its unit."""
    advice = 'Write a mass, an activity or moles per time, such as "1 kg/h" or "5e9 Bq/s".'
    match = _RATE.fullmatch(str(value))
    if match is None:
        raise SettingError(setting, f"{value!r} is not a rate with units. {advice}")
    number, amount = float(match["number"]), match["amount"]
    if amount not in _COMMON_AMOUNTS:
        if not any(factor(amount, kind) for kind in ("kg", "Bq", "mol", ARBITRARY_UNIT)):
            raise SettingError(setting, f"{amount!r} in {value!r} is not an amount. {advice}")
        if re.search(r"(?<!metric_)tons?$", amount):
            fix = "Write t for tonnes of 1,000 kg, or give the rate in kg or lb."
            raise SettingError(setting, f"{amount!r} in {value!r} has several meanings. {fix}")
        amount = format(registry().Unit(amount), "~").replace("µ", "u").replace("μ", "u")
    time = match["time"] or match["inverse_time"]
    length = _COMMON_SECONDS.get(time) or factor(time, "s")
    if not length:
        raise SettingError(setting, f"{time!r} in {value!r} is not a unit of time. {advice}")
    if not 0 <= number < math.inf:
        raise SettingError(setting, f"{value!r} is negative or endless. Give a rate from 0 up.")
    return Rate(number / length, amount)
