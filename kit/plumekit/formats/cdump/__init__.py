"""HYSPLIT's concentration output, the cdump."""

from plumekit.formats.cdump.reader import open_cdump
from plumekit.formats.cdump.writer import write_cdump

__all__ = ["open_cdump", "write_cdump"]
