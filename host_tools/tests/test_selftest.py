"""`selftest` on boards that are wired rightly and wrongly."""

import json
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import pytest

from pumppanel import cli
from pumppanel.boards import description
from pumppanel.config.board import read_all
from pumppanel.rigs.console import Console
from pumppanel.rigs.pinrig import PinRig
from pumppanel.rigs.targets import connect, open_board
from pumppanel.selftest.builder import AtConsole
from pumppanel.selftest.steps import Selftest
from pumppanel_sim.plant import Plant
from pumppanel_sim.wiring import shipped
from pumppanel_sim.wiring.loom import miswired

# Nothing is where a pico has it: UART 1, I2C 1, other polarities, and a converter's other channels.
OWN_BOARD = """
name = "engine-7"
[pins]
bus_tx = 8
bus_rx = 9
driver_enable = { gpio = 10, active = "low" }
flowmeter = 0
tach = 1
injector_pwm = { gpio = 21, rate = "5 kHz" }
injector_enable = 20
lamp = { gpio = 11, active = "low" }
buzzer = { gpio = 12, active = "low" }
dose = 13
preset = 14
concentration = 15
page = { gpio = 16, active = "low" }
ack = 17
prime = 18
level = 19
jumper = 22
[analog]
suction = { converter = 2, channel = 3, voltage = "8.192 V" }
supply = { converter = 2, channel = 0, voltage = "6.144 V" }
discharge = { gpio = 28, current = "33 mA" }
[modules]
display = { address = 0x3f, sda = 2, scl = 3 }
converter2 = { address = 0x4b, sda = 6, scl = 7 }
"""


def verdicts(findings):
    """The details by verdict and subject."""
    found = {"pass": {}, "FAIL": {}, "not tested": {}}
    for each in findings:
        found[each.verdict][each.subject] = each.detail
    return found


def selftest(wiring, swaps=(), cuts=()):
    board = open_board("virtual", board=wiring, built=miswired(wiring, swaps, cuts))
    with PinRig(board, Plant(), wiring=wiring) as rig:
        before = read_all(rig.device)
        test = Selftest(rig.device, wiring, AtConsole(Console(rig).obey))
        test.run()
        assert read_all(rig.device) == before
        assert (rig.device.get("dosing"), rig.outputs.duty) == ("off", 0)
    return verdicts(test.findings)


@pytest.mark.parametrize("name", ["pico", "pico-plus", "own"])
def test_every_wire_of_a_sound_board_passes(name):
    wiring = description.parse(OWN_BOARD, name) if name == "own" else shipped(name)
    found = selftest(wiring)
    assert found["FAIL"] == {}
    optional = "temperature", "spare", "bypass", "worst"
    assert all(each.startswith(optional) for each in found["not tested"])
    by_the_bus = {"bus_tx", "bus_rx", "driver_enable", "usb_sense"}
    wired = {*wiring.pins, *wiring.analog, *wiring.modules, "bus", "worst tick"} - by_the_bus
    assert {*found["pass"], *found["not tested"]} == wired


def test_the_command_passes_an_iono_and_writes_its_report(tmp_path, capsys):
    report = tmp_path / "report.html"
    options = "--board", "iono-rp", "--report", str(report), "--note", "<Engine 7>", "--json"
    assert cli.main(["selftest", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["board"], result["simulated"]) == ("iono-rp", True)
    assert [each["verdict"] for each in result["findings"]].count("pass") == 11
    page = report.read_text("utf-8")
    assert all(words in page for words in ("&lt;Engine 7&gt;", "GP8, AO1", "proves no hardware"))


def test_swapped_wires_are_named_in_pairs():
    pairs = [("suction", "discharge"), ("flowmeter", "tach"), ("lamp", "buzzer"), ("dose", "page")]
    motor = ("injector_pwm", "injector_enable")
    failed = selftest(shipped("pico"), [*pairs, motor], ["ack", "display"])["FAIL"]
    for one, other in (*pairs, *map(reversed, pairs)):
        assert failed.pop(one).startswith(f"{other} answers in its place")
    assert all("PWM and enable swapped" in failed.pop(name) for name in motor)
    assert failed.keys() == {"ack", "display"}


@pytest.mark.parametrize(
    ("swaps", "detail"),
    [([], "shows a flow"), ([("bypass", "flowmeter")], "flowmeter answers in its place")],
)
def test_a_second_flowmeter_is_spun_too(swaps, detail):
    wiring, plant = shipped("pico-plus"), Plant()
    plant.jumper = True
    board = open_board("virtual", board=wiring, built=miswired(wiring, swaps, ()))
    with PinRig(board, plant, wiring=wiring) as rig:
        rig.device.write(bypass_k=10)
        (found,) = Selftest(rig.device, wiring, AtConsole(Console(rig).obey))._bypass()
    assert found.verdict == ("FAIL" if swaps else "pass")
    assert found.detail.startswith(detail)


@pytest.mark.parametrize(("told_ma", "true_ma"), [(20, 25), (25, 20)])
def test_a_wrong_scale_is_named_though_a_calibration_hides_it(told_ma, true_ma):
    def iono(milliamps):
        analog = shipped("iono-rp").analog.items()
        inputs = {name: replace(each, milliamps=milliamps) for name, each in analog}
        return replace(shipped("iono-rp"), analog=inputs)

    told, plant = iono(told_ma), Plant()
    plant.jumper = True
    with PinRig(open_board("virtual", board=told, built=iono(true_ma)), plant, wiring=told) as rig:
        console = Console(rig)
        console.obey("still")
        rig.wait(1.0)
        rig.device.write(suction_zero=-rig.device.number("suction"))
        rig.wait(1.0)
        assert abs(rig.device.number("suction")) < 10
        found = verdicts(Selftest(rig.device, told, AtConsole(console.obey))._sensors())
    for name in ("suction", "discharge"):
        assert f"about {true_ma} mA, where its description has {told_ma}" in found["FAIL"][name]


def test_a_missing_part_is_blamed_and_not_what_needs_it():
    found = selftest(shipped("pico-plus"), cuts=["converter1", "fram", "level", "flowmeter"])
    assert found["FAIL"].keys() == {"converter1", "supply", "fram", "level", "flowmeter"}
    assert "needs converter1" in found["not tested"]["suction"]
    assert "level switch" in found["not tested"]["tach"]


@pytest.mark.parametrize(("tick_us", "verdict"), [(10_000, "pass"), (10_010, "FAIL")])
def test_a_real_boards_worst_tick_is_held_to_ten_milliseconds(tick_us, verdict):
    registers = defaultdict(int, platform="rp2", tick_worst_us=tick_us)
    device = SimpleNamespace(get=registers.get, number=registers.__getitem__)
    tick, _ = Selftest(device, shipped("pico"), None)._timing()
    assert (tick.subject, tick.verdict) == ("worst tick", verdict)


def test_a_rehearsal_over_a_port_finds_the_planted_faults():
    options = "--board iono-rp --swap suction,discharge --cut level --console --patient --quiet"
    command = [sys.executable, "-m", "pumppanel", "board", *options.split()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as child:

        def obey(line):
            print(line, file=child.stdin, flush=True)
            return child.stdout.readline().strip()

        try:
            with connect(child.stdout.readline().strip()) as device:
                test = Selftest(device, shipped("iono-rp"), AtConsole(obey))
                test.run()
        finally:
            child.terminate()
    found = verdicts(test.findings)
    assert found["FAIL"].keys() == {"suction", "discharge", "level"}
    assert found["pass"].keys() == {"flowmeter", "lamp", "buzzer", "jumper", "bus"}
