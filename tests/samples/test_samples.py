import csv
import hashlib
import http.server
import shutil
import threading

import pytest
import xarray as xr

from plumekit import FileError, SettingError, samples
from plumekit.samples import fetch, registry

CONTENT = b"station,value\n" * 50
FILE = registry.PinnedFile(
    "tracer/año.csv", "owner/name", "c0ffee", "data/año.csv", hashlib.sha256(CONTENT).hexdigest()
)


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback stand-in for the host of pinned files, with one more sample on it."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            host.requests.append(self.path)
            self.send_response(host.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(host.content)

        def log_message(self, *_):
            pass

    host = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    host.requests, host.status, host.content = [], 200, CONTENT
    thread = threading.Thread(target=host.serve_forever, args=(0.01,))
    thread.start()
    monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{host.server_port}")
    sample = registry.Sample("measurements", "A table", "Some Agency", pinned=(FILE,))
    monkeypatch.setitem(registry.SAMPLES, "table", sample)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PLUMEKIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("PLUMEKIT_DATA", raising=False)
    yield host
    host.shutdown()
    host.server_close()
    thread.join()


def test_downloads_once_from_the_pinned_commit_and_prints_the_credit(server, capsys):
    assert samples.path("table").read_bytes() == CONTENT
    assert "Some Agency" in capsys.readouterr().err
    assert samples.path("table").read_bytes() == CONTENT
    assert server.requests == ["/owner/name/c0ffee/data/a%C3%B1o.csv"]


def test_a_damaged_cache_is_downloaded_again(server):
    samples.path("table").write_bytes(b"cut")
    assert samples.path("table").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "content", "words"),
    [(404, CONTENT, "HTTP 404"), (200, CONTENT[::-1], "SHA-256"), (200, CONTENT[:9], "failed")],
    ids=["missing", "changed", "cut"],
)
def test_a_bad_download_says_what_to_do_and_leaves_nothing(
    server, tmp_path, status, content, words
):
    server.status, server.content = status, content
    with pytest.raises(FileError, match=f"{words}.*PLUMEKIT_DATA"):
        samples.path("table")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_data_folder_comes_first_and_is_checked_but_never_changed(
    server, tmp_path, monkeypatch
):
    own = tmp_path / "mine" / FILE.name
    own.parent.mkdir(parents=True)
    own.write_bytes(CONTENT)
    monkeypatch.setenv("PLUMEKIT_DATA", str(tmp_path / "mine"))
    assert samples.path("table") == own
    own.write_bytes(b"edited")
    with pytest.raises(FileError, match="SHA-256"):
        samples.path("table")
    assert (own.read_bytes(), server.requests) == (b"edited", [])


def test_only_meteorology_opens(server):
    with pytest.raises(SettingError, match="not meteorology"):
        samples.open("table")


def test_the_registry_agrees_with_the_list_of_origins(data):
    with (data / "origins.tsv").open(encoding="utf-8") as stream:
        origins = {tuple(row) for row in csv.reader(stream, delimiter="\t")}
    files = [file for sample in registry.SAMPLES.values() for file in sample.pinned]
    assert files
    assert {(f.name, f.repository, f.commit, f.path, f.sha256) for f in files} <= origins


@pytest.mark.parametrize(("name", "times"), [("ngm", 36), ("gdas", 13), ("hrrr", 12), ("nam", 2)])
def test_real_samples_open(server, data, monkeypatch, name, times):
    monkeypatch.setenv("PLUMEKIT_DATA", str(data))
    met = samples.open(name)
    assert met.sizes["time"] == times
    assert "NOAA" in met.attrs["credit"]
    assert not samples.is_synthetic(met)


def test_the_bundled_file_is_found_where_a_wheel_puts_it(tmp_path, monkeypatch):
    copy = shutil.copy(samples.path(), tmp_path)
    monkeypatch.setattr(fetch, "_BUNDLE_FOLDERS", (tmp_path, tmp_path / "no checkout"))
    assert str(samples.path("synthetic")) == copy
    monkeypatch.setattr(fetch, "_BUNDLE_FOLDERS", ())
    with pytest.raises(FileError, match="Install plumekit again"):
        samples.path()


def test_names_and_table():
    assert list(samples.table().index) == samples.names()
    assert samples.table().query("bundled").index.tolist() == [
        "synthetic",
        "mt_minnesota",
        "mt_hanford",
    ]
    with pytest.raises(SettingError, match="Did you mean 'hrrr'"):
        samples.path("hrr")


@pytest.mark.parametrize(
    "attrs", [{"source": "SYNT"}, {"met_source": "SYNT"}, {"synthetic": "yes"}]
)
def test_marks_of_synthetic_data(attrs):
    assert samples.is_synthetic(xr.Dataset(attrs=attrs))
