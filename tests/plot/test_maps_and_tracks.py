import holoviews as hv
import numpy as np
import pytest
import shapely
from bokeh.models import Scatter, TileRenderer
from hypothesis import given
from hypothesis import strategies as st

import plumekit as pk
from plumekit import SettingError, plot
from plumekit.base.grids import distance
from plumekit.plot import outlines

TILES = "http://127.0.0.1/{Z}/{X}/{Y}.png"  # named in a figure, never fetched


@given(
    lat=st.floats(-89, 89),
    lon=st.floats(-180, 180),
    spread=st.floats(0, 150),
    rise=st.floats(0, 0.9),
)
def test_a_view_holds_its_data_and_gives_degrees_back(make_tracks, lat, lon, spread, rise):
    tracks = make_tracks([lat, lat + rise, lat], (lon + spread * np.arange(3) + 180) % 360 - 180)
    view = plot.MapView.around(tracks)
    x, y = view.project(tracks.lat, tracks.lon)
    assert shapely.intersects_xy(shapely.box(*view.extent), x, y).all()
    assert distance(*view.to_latlon(x, y), tracks.lat, tracks.lon).max() < 1


@pytest.mark.parametrize(
    ("box", "land", "sea"),
    [
        ((-100, 20, -70, 50), (-90, 40), (-90, 25)),
        ((160, 50, 220, 75), (208, 65), (180, 55)),
        ((-180, -90, 180, -60), (-100, -85), (-40, -65)),
    ],
)
def test_land_is_where_it_should_be(box, land, sea):
    shapes = [shapely.Polygon(ring) for ring in outlines.surfaces(box)[0]]
    assert shapely.contains_xy(shapes, *land).any()
    assert not shapely.contains_xy(shapes, *sea).any()


def test_no_shore_runs_along_180_degrees_through_siberia():
    assert not outlines.lines("gshhs", (179, 66.8, 180.5, 68))
    assert outlines.lines("gshhs", (179, 64, 180.5, 70))


def test_clicks_arrive_in_degrees_on_a_projected_map(met):
    view, clicks = plot.MapView.around(met), []
    base = view.compose(on_click=lambda *place: clicks.append(place))
    drawing = hv.renderer("bokeh").get_plot(base)
    assert "tap" in drawing.state.subscribed_events
    (callback,) = (c for part in drawing.traverse() for c in part.callbacks)
    x, y = view.project(40, -90)
    callback.streams[0].event(x=float(x), y=float(y))
    np.testing.assert_allclose(clicks, [(40, -90)])


def test_tiles_are_drawn_only_when_asked_for(make_plume):
    plume = make_plume()
    assert not hv.render(plot.plume_map(plume), backend="bokeh").select(TileRenderer)
    view = plot.MapView.around(plume, tiles=TILES)
    figure = hv.render(plot.plume_map(plume, view=view), backend="bokeh")
    assert figure.select_one(TileRenderer).tile_source.url == TILES
    np.testing.assert_allclose(view.project(45, -90), (-10_018_754.17, 5_621_521.49))
    with pytest.raises(SettingError, match="Did you mean 'OSM'"):
        plot.MapView.around(plume, tiles="OSN")


def test_a_path_is_broken_only_where_it_leaves_the_map(make_tracks):
    tracks = make_tracks(40, [170, 178, -174, -166])
    world = plot.MapView.box(lat=(-90, 90), lon=(-180, 180))
    for view, breaks in [(plot.MapView.around(tracks), 0), (world, 1)]:
        x = plot.trajectory_layer(tracks, view).get(0)["lon"][:-1]
        assert np.isnan(x).sum() == breaks
        assert np.nanmax(np.abs(np.diff(x))) == 8


def test_marks_are_shared_by_the_map_and_the_heights_over_terrain(make_tracks):
    picture = make_tracks(40 + np.arange(13) / 4, -90, status=1).tracks.plot(marks="6h")
    figures = [child[0] for child in hv.render(picture, backend="bokeh").children]
    marks = [next(r for r in f.renderers if isinstance(r.glyph, Scatter)) for f in figures]
    assert marks[0].data_source is marks[1].data_source
    assert list(marks[0].data_source.data["lat"]) == [41.5, 43]
    assert list(marks[0].data_source.data["vertical"]) == [700, 700]
    assert "marked every 6h; 1 left the grid" in figures[0].title.text


@pytest.mark.parametrize("count", [1, 9, 60])
def test_every_trajectory_is_drawn(make_tracks, count):
    tracks = make_tracks(30 + np.arange(count)[:, None] / 4, [-90, -89, -88])
    layer = plot.trajectory_layer(tracks, plot.MapView.around(tracks))
    curves = layer.traverse(lambda curve: curve["lat"], [hv.Curve])
    assert np.isfinite(np.concatenate(curves)).sum() == 3 * count


def test_hysplits_polar_trajectories(data):
    tracks = pk.open_tdump(data / "hysplit_runs/traj_derived_global/tdump.hysplit")
    assert plot.MapView.around(tracks).crs is None
    assert "lat_0=90" in plot.MapView.around(tracks.sel(trajectory=[4, 5])).crs
    assert "lat_0=-90" in plot.MapView.around(tracks.sel(trajectory=6)).crs
