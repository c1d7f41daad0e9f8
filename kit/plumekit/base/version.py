"""The version of plumekit, recorded in every result."""

__version__ = "0.1.0"
