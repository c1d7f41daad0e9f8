"""HYSPLIT's trajectory output, the tdump."""

from plumekit.formats.tdump.reader import open_tdump
from plumekit.formats.tdump.writer import write_tdump

__all__ = ["open_tdump", "write_tdump"]
