"""EPA's Micrometeorological and Tracer (M&T) data archive (Droppo and Watson 1985)."""

from plumekit.formats.mt.reader import check_mt, open_mt
from plumekit.formats.mt.views import search_mt
from plumekit.formats.mt.writer import write_mt

__all__ = ["check_mt", "open_mt", "search_mt", "write_mt"]
