"""Atmospheric trajectories and dispersion in Jupyter."""

from plumekit.base.version import __version__

__all__ = ["__version__"]
