"""Upper-air soundings: IGRA2, the University of Wyoming's two layouts, and tables."""

from plumekit.formats.soundings.reader import open_soundings

__all__ = ["open_soundings"]
