"""What a map can show: weather, a plume or trajectories, each through time."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

import plumekit as pk
from plumekit import plot

Time = np.datetime64 | None  # None stands for the whole run


@dataclass(eq=False)
class Scene:
    """A Dataset and the choice of what to draw from it. A map keeps to one class of scene."""

    data: xr.Dataset
    choice: dict[str, Any] = field(default_factory=dict)
    heading: str = ""

    @property
    def times(self) -> list[Time]:
        return [None, *self.data["time"].values]

    def layer(self, view: plot.MapView, time: Time) -> Any:
        raise NotImplementedError

    def state(self) -> tuple[Any, ...]:
        """Equal for two scenes, while both exist, only if they draw the same."""
        return type(self), id(self.data), self.choice


class WeatherScene(Scene):
    """`choice` holds the variable and the level."""

    @property
    def times(self) -> list[Time]:
        return list(self.data["time"].values)

    def layer(self, view: plot.MapView, time: Time) -> Any:
        return plot.met_layer(self.data, view, time=time, **self.choice)


class TrajectoryScene(Scene):
    """Rings mark where the air is at the time shown."""

    def layer(self, view: plot.MapView, time: Time) -> Any:
        now = self.data.isel(time=np.flatnonzero(self.data["time"].values == time))
        paths = plot.trajectory_layer(self.data, view, legend=False)
        return hv.Overlay([*paths, view.rings(now["lat"].values, now["lon"].values)])


@dataclass(eq=False)
class PlumeScene(Scene):
    """`choice` holds the variable, the layer and the species. `peer` shares the colour scale."""

    peer: xr.Dataset | None = None

    @cached_property
    def usable(self) -> dict[str, Any]:
        """The choice, less any layer or species that this plume lacks. The title tells."""
        return {
            name: value
            for name, value in self.choice.items()
            if name == "variable" or value in self.data[name].values
        }

    @cached_property
    def _limits(self) -> dict[bool, tuple[float, float]]:
        return {}

    @cached_property
    def shares_scale(self) -> bool:
        units = self.data["concentration"].attrs["units"]
        return (
            self.peer is not None
            and self.peer["concentration"].attrs["units"] == units
            and list(self.peer["species"].values) == list(self.data["species"].values)
        )

    def limits(self, whole_run: bool) -> tuple[float, float]:
        if whole_run not in self._limits:
            plumes = [self.data, self.peer] if self.shares_scale else [self.data]
            chosen = {name: value for name, value in self.usable.items() if name != "layer"}
            self._limits[whole_run] = plot.plume_limits(*plumes, whole_run=whole_run, **chosen)
        return self._limits[whole_run]

    def layer(self, view: plot.MapView, time: Time) -> Any:
        limits = self.limits(time is None)
        try:
            return plot.plume_layer(self.data, view, time=time, limits=limits, **self.usable)
        except pk.SettingError as error:
            if error.setting != "time":
                raise
        # A pinned run may not reach the time shown.
        blank = self.data.isel(time=[0])
        blank = blank.assign(
            {name: blank[name] * np.nan for name in ("concentration", "deposition")}
        )
        picture = plot.plume_layer(blank, view, limits=limits, **self.usable).redim.range(
            value=limits
        )
        return picture.opts(title="This run has no sample at this time", backend="bokeh")

    def state(self) -> tuple[Any, ...]:
        return *super().state(), id(self.peer)


def result_scene(
    data: xr.Dataset, choice: dict[str, Any], heading: str, other: xr.Dataset | None
) -> Scene:
    if "concentration" not in data:
        return TrajectoryScene(data, {}, heading)
    peer = other if other is not None and "concentration" in other else None
    return PlumeScene(data, choice, heading, peer)
