"""The xarray accessors. Each method parses, delegates and returns."""

from plumekit.accessors import arl, plume, tracks

__all__ = ["arl", "plume", "tracks"]
