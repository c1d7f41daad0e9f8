"""The xarray accessors. Each method parses, delegates and returns."""

from plumekit.accessors import arl, mt, plume, tracks

__all__ = ["arl", "mt", "plume", "tracks"]
