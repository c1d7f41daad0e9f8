"""Real JupyterLab on loopback, in Chromium with every other host blocked."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import nbformat

ADVICE = (
    "needs Chromium on PATH: install it with `apt install chromium`, `dnf install chromium` or "
    "`brew install --cask chromium`, or set PLUMEKIT_CHROMIUM to a Chrome or Chromium program"
)
SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/apputils-extension/themes": {"adaptive-theme": True},
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},
}


def find_chromium():
    names = (os.environ.get("PLUMEKIT_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next((found for name in names if name and (found := shutil.which(name))), None)


@contextmanager
def server(folder):
    """Serve `folder`/work with settings of its own, and yield the address of a notebook in it."""
    (folder / "work").mkdir(exist_ok=True)
    for name, values in SETTINGS.items():
        file = folder / "settings" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token = secrets.token_hex(16)
    places = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    environment = {**os.environ, **{name: str(folder / place) for name, place in places.items()}}
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"),
        *(f"--port={port}", "--ServerApp.port_retries=0", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
    ]
    log = folder / "server.log"
    with log.open("w") as stream:
        process = subprocess.Popen(
            command,
            cwd=folder / "work",
            env={**environment, "JUPYTER_TOKEN": token},
            stdout=stream,
            stderr=stream,
        )
    try:
        deadline = time.monotonic() + 90
        while "is running at" not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/lab/tree/workbench.ipynb?token={token}"
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


class Lab:
    """A notebook in a browser, with the console's errors and the requests that were refused."""

    def __init__(self, page):
        self.page, self.errors, self.refused = page, [], []
        page.set_default_timeout(90_000)  # a first run compiles
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", self._refuse)
        self.bench = page.locator(".plumekit").first

    def _refuse(self, route):
        self.refused.append(route.request.url)
        route.abort()

    def run_cell(self, index):
        """Run a cell, and return its outputs once it has finished."""
        cell = self.page.locator(".jp-CodeCell").nth(index)
        prompt = cell.locator(".jp-InputPrompt")
        before = prompt.inner_text()
        prompt.click()
        self.page.keyboard.press("Control+Enter")
        prompt.filter(has_not_text=before).filter(has_not_text="*").wait_for()
        return cell.locator(".jp-Cell-outputArea")

    def press(self, text):
        self.bench.get_by_role("button", name=text, exact=True).first.click()

    def tab(self, title):
        self.bench.locator(".pk-tabs").get_by_role("button", name=title).click()

    def enter(self, key, text):
        entry = self.bench.locator(f".pk-{key.replace('.', '-')} input")
        entry.fill(text)
        entry.press("Enter")

    def wait_for(self, text, part="pk-status"):
        self.bench.locator(f".{part}").filter(has_text=text).first.wait_for()

    def spot(self, across, down):
        """The page's (x, y) at shares of the width and height of the last map's frame."""
        self.bench.locator(".pk-maps").scroll_into_view_if_needed()
        frame = self.page.wait_for_function(_FRAME).json_value()
        return frame["x"] + across * frame["width"], frame["y"] + down * frame["height"]

    def plots(self):
        """The title, the ranges and the image of each map, as the browser holds them."""
        return self.page.evaluate(_PLOTS)


_MAPS = """[...Bokeh.index].filter(({frame, el}) => frame && el.closest("body .pk-maps"))"""
_FRAME = f"""() => {{
    const view = {_MAPS}.at(-1)
    if (!view?.has_finished()) return null
    const {{x, y}} = view.el.getBoundingClientRect(), {{left, top, width, height}} = view.frame.bbox
    return {{x: x + left, y: y + top, width, height}}
}}"""
_PLOTS = f"""() => {_MAPS}.map(({{model}}) => {{
    const image = model.renderers.map((each) => each.data_source.data.image).find(Boolean)
    return {{
        title: model.title.text,
        x: [model.x_range.start, model.x_range.end],
        y: [model.y_range.start, model.y_range.end],
        peak: image ? image[0].reduce((most, value) => value > most ? value : most, 0) : null,
    }}
}})"""


@contextmanager
def notebook(folder, cells, *, height=900, scale=1):
    """Open a notebook of these cells in a window 1366 pixels wide, and yield its Lab."""
    from playwright.sync_api import sync_playwright

    with server(folder) as address, sync_playwright() as playwright:
        kernel = {"name": "python3", "display_name": "Python 3"}
        content = nbformat.v4.new_notebook(
            cells=[nbformat.v4.new_code_cell(code) for code in cells],
            metadata={"kernelspec": kernel},
        )
        nbformat.write(content, folder / "work" / "workbench.ipynb")
        browser = playwright.chromium.launch(executable_path=find_chromium())
        try:
            context = browser.new_context(
                viewport={"width": 1366, "height": height},
                device_scale_factor=scale,
                permissions=["clipboard-read", "clipboard-write"],
            )
            lab = Lab(context.new_page())
            lab.page.goto(address)
            lab.page.get_by_text("(ipykernel) | Idle").wait_for()
            lab.page.locator("#jupyterlab-splash").wait_for(state="detached")
            yield lab
        finally:
            browser.close()
