"""Gridded meteorology from observations, in the layout of `open_arl`."""

from plumekit.met.observed.from_soundings import met_from_soundings
from plumekit.met.observed.from_stations import met_from_stations

__all__ = ["met_from_soundings", "met_from_stations"]
