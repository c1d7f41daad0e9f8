"""Where and when meteorology has data."""

import numpy as np

from plumekit.base.errors import MetError
from plumekit.base.grids import MapGrid, Pair
from plumekit.met.opening import MetLike, open_met

_POINTS_A_SIDE = 60


class Coverage:
    """The times and the area of meteorology. `times` are UTC and rise."""

    def __init__(self, met: MetLike) -> None:
        dataset = open_met(met)
        if "time" not in dataset.dims or not dataset.sizes["time"]:
            raise MetError("The meteorology has no times. Select a period that it covers.")
        self.times: np.ndarray = np.sort(dataset["time"].values).astype("datetime64[ns]")
        self._grid = MapGrid.from_dataset(dataset)

    def contains(self, lat: float, lon: float) -> bool:
        """Whether a run can start at this place, in degrees north and east."""
        return bool(self._grid.contains(*self._grid.to_index(lat, lon)))

    @property
    def centre(self) -> tuple[float, float]:
        """(latitude, longitude) of the middle of the grid."""
        lat, lon = self._grid.to_latlon((self._grid.nx - 1) / 2, (self._grid.ny - 1) / 2)
        return float(lat), float(lon)

    @property
    def edge(self) -> Pair:
        """Latitudes and longitudes round the grid. One that circles the Earth has none."""
        if self._grid.is_cyclic:
            return np.empty(0), np.empty(0)
        along = np.linspace(0, 4, 4 * _POINTS_A_SIDE + 1)
        columns = np.interp(along, range(5), [0, 1, 1, 0, 0]) * (self._grid.nx - 1)
        rows = np.interp(along, range(5), [0, 0, 1, 1, 0]) * (self._grid.ny - 1)
        return self._grid.to_latlon(columns, rows)
