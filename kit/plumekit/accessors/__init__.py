"""The xarray accessors. Each method parses, delegates and returns."""

from plumekit.accessors import arl, mt, obs, plume, tracks

__all__ = ["arl", "mt", "obs", "plume", "tracks"]
