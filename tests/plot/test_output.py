import io
import re

import holoviews as hv
import matplotlib.pyplot as plt
import pytest
from bokeh.models import Title
from PIL import Image

from plumekit import FileError, plot
from plumekit.plot.basemap import LAND


@pytest.fixture
def draw(request, met, make_plume, make_tracks):
    plume = make_plume().assign_attrs(met_source="SYNT")
    tracks = make_tracks([40, 41, 42], [-90, -89, -87]).assign_attrs(synthetic="yes")
    return {
        "sides": lambda: plume.plume.plot(sides=True),
        "deposition": plume.plume.plot_deposition,
        "plume series": lambda: plume.plume.plot_series(lat=41, lon=-88),
        "tracks": tracks.tracks.plot,
        "met": met.arl.plot,
        "met series": lambda: met.arl.plot_series(lat=40, lon=-90),
        "section": lambda: met.arl.plot_section(start=(40, -95), end=(41, -85)),
        "sounding": lambda: met.arl.plot_sounding(lat=40, lon=-90),
    }[request.param]


@pytest.mark.parametrize(
    "draw",
    ["sides", "deposition", "plume series", "tracks", "met", "met series", "section", "sounding"],
    indirect=True,
)
def test_both_backends_draw_the_same_title_and_call_it_synthetic(draw):
    picture = draw()
    figure = hv.render(picture, backend="matplotlib")
    title = figure.axes[0].get_title()
    plt.close(figure)
    assert "synthetic" in title
    assert title in [t.text for t in hv.render(picture, backend="bokeh").select({"type": Title})]


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_a_png_has_land_whichever_backend_is_current(make_plume, tmp_path, monkeypatch, backend):
    monkeypatch.setattr(hv.Store, "current_backend", backend)
    image = Image.open(plot.save(plot.plume_map(make_plume()), tmp_path / "map.png", dpi=50))
    _, commonest = max(image.convert("RGB").getcolors(1 << 20))
    assert bytes(commonest).hex() == LAND[1:]
    assert (hv.Store.current_backend, plt.get_fignums()) == (backend, [])


def test_names_are_text(make_plume, tmp_path):
    picture = plot.plume_map(make_plume(name=r"$\oops$ $$x$$ {0} </script><b>"))
    assert Image.open(io.BytesIO(plot.to_png(picture, dpi=30))).format == "PNG"
    title = hv.render(picture, backend="bokeh").title.text
    assert "$$" not in title
    assert title.replace("\N{ZERO WIDTH SPACE}", "").startswith(r"$\oops$ $$x$$ {0} </script><b>")
    page = plot.save(picture, tmp_path / "<i>.html").read_text(encoding="utf-8")
    assert "</script><b>" not in page
    assert "<title>&lt;i&gt;</title>" in page


def test_an_animation_saves_every_frame(make_plume, tmp_path):
    moving = plot.plume_map(make_plume(), animate=True)
    assert Image.open(plot.save(moving, tmp_path / "plume.gif", dpi=40)).n_frames == 2
    page = plot.save(moving, tmp_path / "plume.html").read_text(encoding="utf-8")
    assert "12:00 to 13:00 UTC" in page and "13:00 to 16:00 UTC" in page
    assert not re.search(
        r"<(script|link)[^>]* (src|href)=", page[:2000] + page[page.index("<body>") :]
    )


def test_a_plot_that_fails_leaves_the_old_file(make_plume, tmp_path):
    path = tmp_path / "plume.png"
    path.write_bytes(b"earlier")
    with pytest.raises(ValueError, match="not a plot"):
        plot.save(make_plume(), path)
    with pytest.raises(FileError, match=r"\.png, \.svg"):
        plot.save(plot.plume_map(make_plume()), tmp_path / "plume.jpeg")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_a_notebook_gets_a_picture_without_an_extension(make_plume):
    bundle, _ = plot.plume_map(make_plume())._repr_mimebundle_()
    assert bundle["image/png"].startswith("iVBOR")
