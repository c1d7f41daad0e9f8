"""Hourly measurements of SIMAT, Mexico City's monitoring system, whose air network is RAMA."""

from plumekit.formats.rama.network import open_rama

__all__ = ["open_rama"]
