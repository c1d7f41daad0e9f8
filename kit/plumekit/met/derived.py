"""The met processor's fields as a Dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from plumekit.base.errors import SettingError, require_choice
from plumekit.base.memory import require_memory
from plumekit.base.numbers import parse_number
from plumekit.base.times import TimeLike, format_time, parse_time
from plumekit.formats.layout import TIME_ATTRS, describe
from plumekit.met import fields
from plumekit.met.frame import Frame, Patch
from plumekit.met.levels import TOP_LIMITS, Levels
from plumekit.met.opening import MetLike, as_source
from plumekit.met.physics import Physics, settle
from plumekit.met.source import Source, Window


def derive_met(
    met: MetLike,
    *,
    time: TimeLike | Sequence[TimeLike] | None = None,
    variables: Sequence[str] | None = None,
    top: float = 10_000.0,
    physics: Physics | None = None,
) -> xr.Dataset:
    """The fields that a run works from, on the internal terrain-following levels.

    Parameters
    ----------
    met
        Meteorology, or its paths. Select a region from a large Dataset first.
    time
        One or several of its times. The default is all of them.
    variables
        Which fields. The default is all that this meteorology can give.
    top
        The levels reach at least this height, in m.

    Returns
    -------
    A Dataset on (time, level, row, column). `level` is the height that a level has where the ground
    is at sea level, and `height` is its true height above ground.
    """
    source = as_source(met)
    physics, grid = settle(physics, is_site=source.is_site), source.grid
    top = parse_number(top, "top", *TOP_LIMITS, "m")
    levels = Levels.to_suit(top, source, physics.vertical_resolution)
    offered = fields.available(source)
    wanted = offered if variables is None else np.ravel(variables).tolist()
    names = [require_choice("variables", name, offered) for name in wanted]
    indices = _time_indices(source, time)
    size = 4.0 * grid.nx * grid.ny * levels.heights.size * (indices.size * len(names) + 30)
    require_memory(size, "met", "These fields", "Ask for fewer times or select a smaller region.")
    source.check(indices)

    patch = Patch(grid, Window(0, 0, grid.nx, grid.ny))
    arrays: dict[str, np.ndarray] = {}
    for position, index in enumerate(indices):
        frame = Frame(source, int(index), patch, levels, physics)
        for name in names:
            values = fields.FIELDS[name].compute(frame)
            values = np.moveaxis(values, -1, 0) if values.ndim == 3 else values
            if name not in arrays:
                arrays[name] = np.empty((indices.size, *values.shape), np.float32)
            arrays[name][position] = values

    dims = {3: ("time", *grid.dims), 4: ("time", "level", *grid.dims)}
    level_attrs = {
        **describe("m", "height of the level over ground at sea level"),
        "positive": "up",
    }
    return xr.Dataset(
        {
            name: (dims[values.ndim], values, {**fields.attributes(name), "grid_mapping": "crs"})
            for name, values in arrays.items()
        },
        coords={
            "time": ("time", source.times[indices], dict(TIME_ATTRS)),
            "level": ("level", levels.heights, level_attrs),
            **grid.coords(),
        },
        attrs={"Conventions": "CF-1.10", **source.provenance},
    )


def _time_indices(source: Source, time: TimeLike | Sequence[TimeLike] | None) -> np.ndarray:
    if time is None:
        return np.arange(source.times.size)
    indices = []
    for value in np.atleast_1d(np.asarray(time)):
        wanted = parse_time(value)
        nearest = int(np.abs(source.times - wanted).argmin())
        if source.times[nearest] != wanted:
            raise SettingError(
                "time",
                f"{source.name} has no fields at {format_time(wanted)}. The nearest time that it "
                f"has is {format_time(source.times[nearest])}.",
            )
        indices.append(nearest)
    return np.array(indices, dtype=int)
