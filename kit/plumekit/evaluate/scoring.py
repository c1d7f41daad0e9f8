"""Scores of pairs: as a whole or by group, with bootstrap intervals."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plumekit.base.errors import SettingError, require_choice, warn
from plumekit.base.numbers import parse_count, parse_number
from plumekit.evaluate import statistics
from plumekit.evaluate.pairs import (
    CONCENTRATION,
    DIRECTION,
    SIDES,
    SIGNED,
    Pairs,
    pair_table,
    table_from_arrays,
)

Measure = Callable[[np.ndarray, np.ndarray], statistics.Scores]

ZEROS = ("keep", "drop", "plume")
AVERAGES = ("time", "stations")


def scores(
    pairs: Pairs | None = None,
    *,
    measured: ArrayLike | None = None,
    modelled: ArrayLike | None = None,
    by: str | None = None,
    bands: Sequence[float] | None = None,
    zeros: str = "keep",
    average: str | None = None,
    contingency_level: float = 1.0,
    floor: float | None = None,
    bootstrap: int = 0,
    blocks: str | None = None,
    seed: int = 0,
) -> Any:
    """NOAA's statmain statistics and Chang and Hanna's, as a pandas Series.

    `fb` is positive when the model is too high, and `fb_chang_hanna` when it is too low. Winds,
    temperatures and other signed values get only the statistics that hold for them.

    Parameters
    ----------
    pairs
        The result of `compare`, or a DataFrame with the columns measured and modelled.
    measured, modelled
        Two arrays, in place of `pairs`. They go by name, since swapping them turns the biases.
    by
        "station", "period", "distance" or another coordinate of the pairs. The result is then a
        DataFrame with a row per group.
    bands
        Where one band of distance from the source ends and the next begins, in km.
    zeros
        "keep" all pairs, "drop" those with both values zero, or keep the "plume", where neither is.
    average
        "time" scores each station's mean, and "stations" each period's.
    contingency_level
        What a value must reach to be a "yes" in `far`, `pod` and `ts`, in the pairs' units.
    floor
        Smaller values are raised to it for `mg` and `vg`, which are NaN while a zero remains. The
        default is the detection limit given to `compare`.
    bootstrap
        A number of resamples, such as 1000. The result is then a DataFrame with a row per
        statistic, and its `value` and the `low` and `high` ends of the 95% percentile interval.
    blocks
        A coordinate such as "station" or "run", whose pairs are drawn together. Use it wherever
        errors are alike within a group, or the intervals come out too narrow.
    seed
        Of the resamples.
    """
    if pairs is not None and (measured is not None or modelled is not None):
        raise SettingError("pairs", "give either pairs, or both measured= and modelled=.")
    table = table_from_arrays(measured, modelled) if pairs is None else pair_table(pairs)
    attrs, table = table.attrs, _complete(table)
    table.attrs = {}
    quantity = _quantity(table, attrs)
    measure = _measure(quantity, contingency_level, floor, attrs)
    require_choice("zeros", zeros, ZEROS if quantity == CONCENTRATION else ZEROS[:1])
    if average is not None:
        require_choice("average", average, AVERAGES)
        if quantity == DIRECTION:
            raise SettingError("average", "directions have no plain mean. Compare the components.")
    resamples = parse_count(bootstrap, "bootstrap", 0, 1_000_000)
    random = np.random.default_rng(parse_count(seed, "seed", 0, 2**63))

    def score(group: pd.DataFrame) -> Any:
        group = _without_zeros(averaged(group, average), zeros)
        values = group["measured"].to_numpy(), group["modelled"].to_numpy()
        result = pd.Series(measure(*values), dtype=float, name="value")
        if not resamples:
            return result
        labels = np.arange(len(group)) if blocks is None else _labels(group, blocks, "blocks")
        low, high = _interval(measure, values, labels, resamples, random)
        return result.rename_axis("statistic").to_frame().assign(low=low, high=high)

    if by is None and bands is None:
        return score(table)
    by = by or "distance"
    groups = _bands(table, by, bands) if by == "distance" or bands is not None else None
    groups = _labels(table, by, "by") if groups is None else groups
    results = {key: score(group) for key, group in table.groupby(groups, dropna=False)}
    if resamples:
        return pd.concat(results, names=[by])
    return pd.DataFrame(results).T.astype({"n": int}).rename_axis(index=by)


def averaged(table: pd.DataFrame, over: str | None) -> pd.DataFrame:
    """A pair per station or per period. As in statmain, each sample counts once, however long."""
    if over is None:
        return table
    groups = table.groupby(_labels(table, "station" if over == "time" else "period", "average"))
    rules = {name: "mean" if name in SIDES else "first" for name in table}
    return groups.agg(rules).reset_index(drop=True)


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    usable = np.isfinite(table[SIDES].to_numpy()).all(axis=1)
    if not usable.any():
        raise SettingError("pairs", "no pair has both its values. There is nothing to score.")
    if not usable.all():
        warn(f"{(~usable).sum():,} of {usable.size:,} pairs lack a value, and are not scored.")
    return table[usable]


def _quantity(table: pd.DataFrame, attrs: dict[str, Any]) -> str:
    quantity = attrs.get("quantity", CONCENTRATION)
    negative = int((table[SIDES] < 0).any(axis=1).sum())
    if quantity == CONCENTRATION and negative:
        warn(
            f"{negative:,} of {len(table):,} pairs hold a negative value, so fb, nmse, rank and "
            "the other statistics of concentrations are not given. If those are codes for "
            "missing values, they spoil the rest too: replace them with NaN."
        )
        return SIGNED
    return quantity


def _measure(quantity: str, level: float, floor: float | None, attrs: dict[str, Any]) -> Measure:
    if quantity != CONCENTRATION:
        return statistics.directions if quantity == DIRECTION else statistics.differences
    floor = attrs.get("detection_limit", 0.0) if floor is None else floor
    return partial(
        statistics.concentrations,
        contingency_level=parse_number(level, "contingency_level", 0),
        floor=parse_number(floor, "floor", 0),
    )


def _without_zeros(table: pd.DataFrame, zeros: str) -> pd.DataFrame:
    if zeros == "keep":
        return table
    positive = table[SIDES] > 0
    return table[positive.any(axis=1) if zeros == "drop" else positive.all(axis=1)]


def _labels(table: pd.DataFrame, name: str, setting: str) -> Any:
    if name == "period" and name not in table and {"start", "stop"} <= set(table):
        clock = "%Y-%m-%d %H:%M" + (":%S" if table["stop"].dt.second.any() else "")
        periods = table[["start", "stop"]].drop_duplicates()
        periods[name] = (
            periods["start"].dt.strftime(clock) + " to " + periods["stop"].dt.strftime(clock)
        )
        return table[["start", "stop"]].merge(periods, how="left")[name].to_numpy()
    known = [str(column) for column in table if column not in [*SIDES, "sample"]]
    if not known:
        raise SettingError(setting, f"the pairs have no {name}. Add it as a column of a DataFrame.")
    choices = [*known, "period"] if {"start", "stop"} <= set(known) else known
    return table[require_choice(setting, name, choices)].to_numpy()


def _bands(table: pd.DataFrame, by: str, bands: Sequence[float] | None) -> pd.Categorical:
    if by != "distance":
        raise SettingError("bands", f'they go with by="distance", and by is {by!r}.')
    if "distance" not in table:
        fix = "Give pk.compare the place of the release, as source=(lat, lon)."
        raise SettingError("by", f"the pairs do not know their distance from the source. {fix}")
    if bands is None:
        raise SettingError("bands", "say where the bands meet, in km, such as bands=[300, 800].")
    inner = {
        parse_number(edge, "bands", 0, unit="km") for edge in np.ravel(np.array(bands, object))
    }
    edges = sorted({0.0, *inner})
    names = [f"{near:g} to {far:g} km" for near, far in pairwise(edges)]
    names.append(f"from {edges[-1]:g} km")
    cut = pd.cut(table["distance"].to_numpy(), [*edges, np.inf], right=False, labels=names)
    return cut.remove_unused_categories()


def _interval(
    measure: Measure,
    values: tuple[np.ndarray, np.ndarray],
    labels: np.ndarray,
    resamples: int,
    random: np.random.Generator,
) -> tuple[Any, Any]:
    """Efron's percentile interval, drawing whole blocks with replacement."""
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    if len(names) < 2:
        return np.nan, np.nan
    everyone, draws = np.arange(codes.size), []
    for _ in range(resamples):
        times_drawn = np.bincount(random.integers(0, len(names), len(names)), minlength=len(names))
        rows = np.repeat(everyone, times_drawn[codes])
        draws.append(measure(values[0][rows], values[1][rows]))
    table = pd.DataFrame(draws)
    low = table.quantile(0.025, interpolation="lower")
    return low, table.quantile(0.975, interpolation="higher")
