"""The statistics themselves, over two arrays of finite numbers. What is undefined is NaN."""

import numpy as np

Scores = dict[str, float]

_PERCENTILES = (50, 75, 90, 95)
_NORMAL_99_PERCENT = 2.58  # standard deviations, as statmain rounds them


def differences(measured: np.ndarray, modelled: np.ndarray) -> Scores:
    """What holds for any quantity, signed or not. `agreement` is Willmott's (1981) index."""
    count, error = measured.size, modelled - measured
    mean_measured, mean_modelled = _mean(measured), _mean(modelled)
    x, y = _anomaly(measured), _anomaly(modelled)
    r = float(np.clip(_ratio(x @ y, np.sqrt(x @ x) * np.sqrt(y @ y)), -1, 1))
    margin = _NORMAL_99_PERCENT * np.sqrt(_ratio(_mean(_anomaly(error) ** 2), count - 1))
    potential = (np.abs(modelled - mean_measured) + np.abs(x)) ** 2
    return {
        "n": count,
        "r": r,
        "slope": _ratio(x @ y, x @ x),
        "t": abs(r) * np.sqrt(_ratio(count - 2, 1 - r**2)),
        "mean_measured": mean_measured,
        "mean_modelled": mean_modelled,
        "bias": _mean(error),
        "bias_low": _mean(error) - margin,
        "bias_high": _mean(error) + margin,
        "mae": _mean(np.abs(error)),
        "rmse": np.sqrt(_mean(error**2)),
        "agreement": 1 - _ratio(error @ error, potential.sum()),
    }


def directions(measured: np.ndarray, modelled: np.ndarray) -> Scores:
    """Errors in degrees, the short way round. A positive bias is clockwise of the measurement."""
    error = (modelled - measured + 180.0) % 360.0 - 180.0
    turn = np.radians(error)
    return {
        "n": error.size,
        "bias": np.degrees(np.arctan2(_mean(np.sin(turn)), _mean(np.cos(turn)))),
        "mae": _mean(np.abs(error)),
        "rmse": np.sqrt(_mean(error**2)),
        "within_45_degrees": 100 * _mean(np.abs(error) <= 45),
    }


def concentrations(
    measured: np.ndarray, modelled: np.ndarray, contingency_level: float, floor: float
) -> Scores:
    """The statistics of NOAA's statmain (Draxler 2006) and of Chang and Hanna (2004)."""
    general = differences(measured, modelled)
    means = general["mean_measured"], general["mean_modelled"]
    seen, predicted = measured > 0, modelled > 0
    both = seen & predicted
    fb = _ratio(2 * general["bias"], sum(means))
    fms = 100 * _ratio(both.sum(), (seen | predicted).sum())
    ranked = _percentiles(measured), _percentiles(modelled)
    ksp = kolmogorov_smirnov_parameter(*ranked) if measured.size else np.nan
    within = {
        f"fa{k}": 100 * _mean(both & (modelled <= k * measured) & (measured <= k * modelled))
        for k in (2, 5, 10)
    }
    return {
        "n": general["n"],
        "r": general["r"],
        "fb": fb,
        "nmse": _ratio(general["rmse"], means[0]) * _ratio(general["rmse"], means[1]),
        "fms": fms,
        "ksp": ksp,
        "rank": general["r"] ** 2 + (1 - abs(fb) / 2) + fms / 100 + (1 - ksp / 100),
        "fac2": within["fa2"] / 100,
        "fb_chang_hanna": -fb,
        **_geometric(measured, modelled, floor),
        **general,
        "mean_ratio": _ratio(means[1], means[0]),
        "plume_ratio": _ratio(modelled[both].sum(), measured[both].sum()),
        "foex": 100 * _mean(modelled > measured) - 50,
        **within,
        **_contingency(measured >= contingency_level, modelled >= contingency_level),
        "percent_both": 100 * _mean(both),
        "percent_measured_only": 100 * _mean(seen & ~predicted),
        "percent_modelled_only": 100 * _mean(predicted & ~seen),
        "percent_neither": 100 * _mean(~seen & ~predicted),
        **{f"measured_p{k}": ranked[0][k] for k in _PERCENTILES},
        **{f"modelled_p{k}": ranked[1][k] for k in _PERCENTILES},
    }


def kolmogorov_smirnov_parameter(measured: np.ndarray, modelled: np.ndarray) -> float:
    """statmain's KSP, from percentiles 0 to 99. It is not the textbook distance.

    A step is a percentile from 5 to 95 that differs from the one below. Each measured step is
    matched with the first modelled step that reaches its value, if there is one, and KSP is the
    widest gap between their numbers.
    """
    numbers = np.arange(5, 96)
    ours, theirs = (numbers[side[5:96] != side[4:95]] for side in (measured, modelled))
    match = np.searchsorted(modelled[theirs], measured[ours])
    found = match < theirs.size
    return float(np.abs(ours[found] - theirs[match[found]]).max(initial=0))


def _percentiles(values: np.ndarray) -> np.ndarray:
    """Percentiles 0 to 99 as statmain picks them, with no interpolation."""
    if not values.size:
        return np.full(100, np.nan)
    return np.sort(values)[np.maximum(np.arange(100) * values.size // 100, 1) - 1]


def _geometric(measured: np.ndarray, modelled: np.ndarray, floor: float) -> Scores:
    measured, modelled = np.maximum(measured, floor), np.maximum(modelled, floor)
    if not (measured.all() and modelled.all()):
        return {"mg": np.nan, "vg": np.nan, "floor": floor}
    logarithm = np.log(measured) - np.log(modelled)
    with np.errstate(over="ignore"):
        return {"mg": np.exp(_mean(logarithm)), "vg": np.exp(_mean(logarithm**2)), "floor": floor}


def _contingency(seen: np.ndarray, predicted: np.ndarray) -> Scores:
    hits = (seen & predicted).sum()
    return {
        "far": 100 * _ratio(predicted.sum() - hits, predicted.sum()),
        "pod": 100 * _ratio(hits, seen.sum()),
        "ts": 100 * _ratio(hits, (seen | predicted).sum()),
    }


def _anomaly(values: np.ndarray) -> np.ndarray:
    """Exactly zero for a constant, whose rounding errors would otherwise correlate."""
    return values - _mean(values) if values.size and np.ptp(values) else np.zeros_like(values)


def _mean(values: np.ndarray) -> float:
    return _ratio(values.sum(), values.size)


def _ratio(top: float, bottom: float) -> float:
    return float(top) / float(bottom) if bottom > 0 else np.nan
