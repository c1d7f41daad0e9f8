import threading
from dataclasses import replace

import pytest

import plumekit as pk
from plumekit_widgets import Session, fitting


@pytest.fixture
def session():
    made = Session(live=False)
    made.edit("run", duration="2h", particles=1600)
    return made


@pytest.fixture
def gate(monkeypatch):
    """Holds each full run after its last step, when it can no longer notice that it is stale."""
    reached, opened, run = threading.Semaphore(0), threading.Event(), pk.Scenario.run

    def held(scenario, **options):
        result = run(scenario, **options)
        if scenario.options["particles"] == 1600:
            reached.release()
            assert opened.wait(60)
        return result

    monkeypatch.setattr(pk.Scenario, "run", held)
    yield reached, opened
    opened.set()


def test_a_stale_run_never_becomes_the_result(session, gate):
    reached, opened = gate
    seen = []
    session.subscribe("result", lambda: seen.append(session.result))
    session.live = True
    session.edit("release", lat=39)
    assert reached.acquire(timeout=120)
    assert session.preview.data["source_lat"] == 39
    assert session.result is None
    session.edit("release", lat=43)
    opened.set()
    assert session.wait()["source_lat"] == 43
    assert [result["source_lat"].item() for result in seen if result is not None] == [43]
    assert session.preview is None


def test_cancel_keeps_the_last_result_and_drops_the_preview(session, gate):
    reached, opened = gate
    session.edit("run", particles=100)
    session.start()
    before = session.wait()
    session.live = True
    session.edit("run", particles=1600)
    assert reached.acquire(timeout=120)
    assert session.progress > 0.5
    session.cancel()
    assert (session.progress, session.preview) == (None, None)
    opened.set()
    assert session.wait() is before


def test_an_unexpected_error_is_reported_and_the_next_run_works(session, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pk.Scenario, "run", lambda *_, **__: 1 / 0)
        session.start()
        with pytest.raises(ZeroDivisionError):
            session.wait()
    session.start()
    assert session.wait()["mass_emitted"][0, -1] == pytest.approx(2)


def test_the_run_shortens_to_fit_a_late_start_and_grows_back(session):
    session.edit("run", duration="24h")
    session.edit("release", start="2024-05-17 07:00")
    assert session.scenario.duration == "5h"
    session.edit("release", start="2024-05-16 00:00")
    assert session.scenario.duration == "24h"
    with pytest.raises(pk.SettingError, match="only 36h"):
        session.edit("run", duration="37h")
    with pytest.raises(pk.SettingError, match="covers 2024-05-15 12:00 to 2024-05-17 12:00"):
        session.edit("release", start="2024-05-17 12:00")


def test_turning_backward_at_the_first_time_starts_where_the_run_ended(session):
    session.set_backward(True)
    assert (session.release.start, session.scenario.duration) == ("2024-05-15 14:00", "-2h")
    stops = fitting.start_stops(session.scenario, session.coverage)
    assert (stops[0], stops[-1]) == ("2024-05-15 13:00", "2024-05-17 12:00")


def test_the_plumes_settings_wait_while_trajectories_run(session):
    session.edit("grid", spacing=0.5)
    before = session.scenario
    session.set_kind("trajectories")
    assert (session.scenario.grid, session.scenario.options) == (None, {})
    session.set_kind("plume")
    assert session.scenario == before


def test_a_loaded_scenario_is_not_adjusted_to_fit(session):
    session.load(replace(session.scenario, duration="100h"))
    session.start()
    with pytest.raises(pk.SettingError, match="would end"):
        session.wait()
    assert session.problem.key == "run.duration"


@pytest.mark.parametrize("name", ["gdas_042.bin", "20190530_*_hrrr"])
def test_other_meteorology_moves_the_release_to_where_it_can_run(session, data, name):
    session.use_met(lambda: pk.open_met(data / "met" / name))
    session.edit("run", duration="1h", particles=100)
    session.start()
    assert session.wait()["source_start"] == session.met["time"][0]


def test_coverage_ends_at_the_grids_own_corners():
    met = pk.samples.open()
    coverage, corner = pk.Coverage(met), (met["lat"].values[0, 0], met["lon"].values[0, 0])
    assert [side[0] for side in coverage.edge] == pytest.approx(corner)
    assert coverage.contains(*corner)
    assert not coverage.contains(corner[0] - 0.05, corner[1])
