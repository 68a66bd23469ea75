"""What `pumppanel benchmark` makes of its figures. The targets themselves are not tested here."""

import json

import pytest

from pumppanel import cli
from pumppanel.benchmarks import Figure
from pumppanel.benchmarks.loaded import busy_spell, loaded_rig, require_busy
from pumppanel.commands.benchmark import PARTS
from pumppanel.deploy.emulated import UF2_VARIABLE
from pumppanel.errors import DeviceError
from pumppanel.rigs.targets import open_board


@pytest.mark.parametrize(("tick_ms", "result", "code"), [(4.0, "met", 0), (4.001, "missed", 1)])
def test_a_missed_target_fails_the_command(monkeypatch, capsys, tick_ms, result, code):
    figures = [Figure("tick", tick_ms, "ms", "x", at_most=4), Figure("mean", 9, "ms", "x")]
    monkeypatch.setitem(PARTS, "tick", lambda _: figures)
    assert cli.main(["benchmark", "tick", "--json"]) == code
    report = json.loads(capsys.readouterr().out)
    assert report["passed"] == (code == 0)
    assert [figure["result"] for figure in report["figures"]] == [result, ""]


def test_a_floor_is_judged_from_below():
    results = [Figure("heap", kb, "kB", "x", at_least=100).result for kb in (99, 100)]
    assert results == ["missed", "met"]


def test_without_an_image_the_emulator_parts_skip_and_say_why(monkeypatch, capsys):
    monkeypatch.delenv(UF2_VARIABLE, raising=False)
    assert cli.main(["benchmark", "tick", "stages", "reply", "hydraulics"]) == 0
    printed = capsys.readouterr().out
    assert (printed.count("skipped"), printed.count("--uf2 FILE")) == (4, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tik"], "tick"),
        (["tick", "--uf2", "missing.uf2"], "missing.uf2: No such file"),
        (["request", "--modbus-library", "."], "not micropython-modbus"),
        (["virtual", "--plot", "x.png"], "dosing part"),
    ],
)
def test_bad_input_is_refused_before_any_measuring(capsys, arguments, message):
    assert cli.main(["benchmark", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_load_is_real_and_an_idle_panel_is_not_measured():
    with loaded_rig(open_board("virtual")) as rig:
        assert None not in rig.device.read("section8_flow", "nozzle4_flow").values()
        busy_spell(rig)
        told = rig.device.read("line1_state", "line4_state", "line1_lengths")
        assert list(told.values()) == ["open", "gated", 1]
        rig.device.write(dosing="off")
        rig.wait(0.1)
        with pytest.raises(DeviceError, match="not dosing"):
            require_busy(rig)
