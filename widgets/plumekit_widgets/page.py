"""What a panel needs of the web page: its style sheet, and Bokeh's script from the local copy."""

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import bokeh
import ipywidgets as ipw
from bokeh.resources import Resources

from plumekit_widgets.controls import button, classed


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


@cache
def _script() -> str:
    library = Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw
    loading = "\n".join(library)
    missing = f"window.Bokeh?.version !== {json.dumps(bokeh.__version__)}"
    return f"if ({missing}) (0, eval)({json.dumps(loading)});\n{_asset('page.js')}"


def loader(on_ready: Callable[[], object]) -> ipw.Widget:
    """A hidden widget that calls `on_ready` each time a browser has shown it and can draw plots.

    The script is in a widget's state, not in the cell's output, so a saved notebook stays small.
    """
    output = {"output_type": "display_data", "metadata": {}}
    parts = [
        ipw.HTML(f"<style>{_asset('page.css')}</style>"),
        classed(button("Ready", on_ready), "ready"),
        ipw.Output(outputs=[{**output, "data": {"application/javascript": _script()}}]),
    ]
    return ipw.Box(parts, layout={"display": "none"})
