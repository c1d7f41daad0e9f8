"""NOAA Air Resources Laboratory (ARL) packed meteorology, the format that HYSPLIT reads."""

from plumekit.formats.arl.reader import open_arl, verify_times
from plumekit.formats.arl.scan import is_arl
from plumekit.formats.arl.writer import write_arl

__all__ = ["is_arl", "open_arl", "verify_times", "write_arl"]
