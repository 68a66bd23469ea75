"""The dashboard's link thread, on a board that it can reach only through Modbus."""

import time
from collections import defaultdict
from contextlib import closing
from itertools import pairwise

import pytest

from pumppanel.client.link import SerialLink, Silent
from pumppanel.client.presets import preset_lay, preset_settings
from pumppanel.client.registers import REGISTERS
from pumppanel.dashboard import charts, notices, playing, station
from pumppanel.errors import DeviceError
from pumppanel.files import layfile
from pumppanel.files.units import System
from pumppanel.harness import runner, scenario
from pumppanel.rigs.targets import open_rig


@pytest.fixture
def linked(monkeypatch, request):
    monkeypatch.setattr(station, "STALE_S", 60)  # the board's time is simulated; ours may be slow
    rig = open_rig("virtual", board=getattr(request, "param", "pico"))
    rig.plant.jumper = "buttons" in rig.wiring.parts  # a board with none primes without it
    rig.device.rig = None
    with closing(station.Station(lambda: rig.device)) as running:
        yield rig, running


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("linked", ["pico", "iono-rp"], indirect=True)
def test_a_prime_lasts_only_while_a_browser_watches(linked):
    rig, running = linked
    driven = []

    def watch(rig):
        if rig.outputs.duty:
            driven.append(rig.time_s)
        running.watched_s = time.monotonic() - (100 if len(driven) > 150 else 0)

    rig.observers.append(watch)
    for key in ("prime", "confirm"):
        running.submit(lambda _, key=key: running.press(key)).result()
    until(lambda: driven and rig.time_s > driven[-1] + 2)
    assert 3 < driven[-1] - driven[0] < 4.2  # of the 10 s that `prime_time` allows


def test_a_press_during_an_outage_is_refused_and_never_delivered(linked):
    rig, running = linked
    running.submit(lambda _: rig.power_off()).result()
    early = running.submit(lambda _: running.press("dose"))
    until(lambda: running.live is None)
    late = running.submit(lambda _: running.press("dose"))
    assert isinstance(early.exception(), DeviceError)
    assert "nothing was sent" in str(late.exception())
    assert running.problem.startswith("The board does not answer")
    rig.power_on()
    until(lambda: running.live)
    assert running.submit(lambda device: device.get("remote_count")).result() == 0


def test_a_change_is_reported_until_it_is_in_flash(linked):
    rig, running = linked
    running.submit(lambda _: rig.plant.hold_flow(400)).result()
    until(lambda: running.live.values["flow"])
    running.submit(lambda _: running.apply({"units": "us"})).result()
    assert running.system == System.US
    assert "not yet in flash" in notices.flash_notice(running.live)
    running.submit(lambda device: device.write(command="save")).result()
    until(lambda: running.live and not notices.flash_notice(running.live))


def test_a_scenario_is_played_to_its_verdict_while_the_page_polls(monkeypatch, tmp_path):
    monkeypatch.setattr(station, "STALE_S", 60)
    events = [{"at": "0 s", "flow": "1500 L/min"}, {"at": "2 s", "write": {"line2_floors": 3}}]
    expected = [{"at": "3 s", "register": "flow", end: "1400 L/min"} for end in ("min", "max")]
    tables = {"duration": "4 s", "lay": "two-lines", "event": events, "expect": expected}
    ends = []
    play = playing.Play(
        scenario.parse(tables, tmp_path / "s.toml"), runner.VIRTUAL, lambda *end: ends.append(end)
    )
    with closing(station.Station(lambda: play.open(paced=False))) as running:
        until(lambda: ends)
        assert [line.floors for line in running.live.readings] == [0, 3]
    assert [check.passed for check in play.result.checks] == [True, False]
    assert [(verdict, len(failures)) for verdict, failures in ends] == [("Failed", 1)]


def test_a_pressure_too_large_for_its_register_is_still_shown():
    values = {"discharge": None, "wide_discharge": 3800, "suction": None, "wide_suction": None}
    snapshot = station.Snapshot(0, values, None)
    assert (snapshot.number("discharge"), snapshot.number("suction")) == (3800, None)


def test_the_links_own_errors_are_put_in_plain_words(tmp_path):
    with pytest.raises(DeviceError) as gone:
        SerialLink(str(tmp_path / "unplugged"))
    assert "plugged in" in station.in_words(gone.value)
    with closing(SerialLink("loop://")) as link:
        assert "has power" in station.in_words(Silent(link.advice()))
        link._garbled = True
        assert "not swapped" in station.in_words(Silent(link.advice()))
    assert not station.in_words(DeviceError("port: suction_zero needs the service jumper"))


def test_the_names_of_outlets_at_one_pressure_stand_apart():
    lay = preset_lay(preset_settings(layfile.read_lay("manifold")))
    values = defaultdict(lambda: 500.0)
    chart = charts.along_the_lay(station.Snapshot(0, values, lay), [], System.METRIC)
    heights = sorted(each["labelLayout"]["y"] for each in chart["series"] if "labelLayout" in each)
    assert [below - above for above, below in pairwise(heights)] == [16] * 3
    assert heights[-1] <= chart["grid"]["top"] + chart["grid"]["height"]


def test_trends_leave_a_gap_for_a_lost_link_or_sensor():
    values = dict.fromkeys(REGISTERS)
    history = [
        station.Snapshot(at_s, {**values, "discharge": kpa}, None)
        for at_s, kpa in ((0, 500), (1, None), (2, 700), (9, 800))
    ]
    pump = charts.trends(history, 10, System.METRIC)["series"][0]["data"]
    assert pump == [(-10, 5), (-9, None), (-8, 7), (-1, None), (-1, 8)]
