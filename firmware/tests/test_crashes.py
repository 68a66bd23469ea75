"""An exception is kept through the restart, wherever it is raised, and `log` shows it."""

import json
import shutil

import pytest

from pumppanel import cli
from pumppanel.client.eventlog import Raised, read_exceptions
from pumppanel.deploy.build import source_hash
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.paths import FIRMWARE_DIR

# Fails at three starts in a row, by the file that the firmware keeps.
THRICE = (
    "from pumpfw.crashes import kept\ndef boom():\n    if kept()[:1] == [] or kept()[0][0] < 3:"
)


def fork(tmp_path, file, old, new):
    """Returns the tree, and the number of the line that says BOOM."""
    tree = shutil.copytree(FIRMWARE_DIR, tmp_path / "fork", ignore=shutil.ignore_patterns("tests"))
    text = (tree / file).read_text()
    assert text.count(old) == 1
    text = text.replace(old, new)
    (tree / file).write_text(text)
    return tree, text[: text.index("BOOM")].count("\n") + 1


@pytest.mark.parametrize("when", ["import", "construction"])
def test_a_loop_of_crashes_in_the_start_is_counted(tmp_path, when):
    old, code = "class Faults:", f"{THRICE}\n        1 // 0  # BOOM\n"
    code += "boom()\n" if when == "import" else ""
    tree, line = fork(tmp_path, "pumpfw/alarms/faults.py", old, code + old)
    if when == "construction":
        path = tree / "pumpfw/alarms/faults.py"
        path.write_text(path.read_text().replace("self.latched = 0", "self.latched = boom() or 0"))
    raised = Raised("ZeroDivisionError", "pumpfw/alarms/faults.py", line, 3, source_hash(tree))
    with open_rig(firmware=tree) as rig:
        assert read_exceptions(rig.device) == [raised]
        assert rig.device.get("reset_cause") == "exception"
        assert f"{rig.device.get('firmware_hash'):07x}" == source_hash(tree) != source_hash()
        rig.power_cycle()
        rig.wait_ready()
        assert read_exceptions(rig.device) == [raised]


@pytest.mark.parametrize(("code", "name"), [("[][0]", "MemoryError"), ("b''[0]", "IndexError")])
def test_one_in_the_loop_is_kept_though_the_heap_was_locked(tmp_path, code, name):
    old = "        inputs, settings = self._inputs, self._settings\n"
    new = f"{old}        if inputs[regs.TICKS] == 20 and not inputs[regs.EXCEPTION_COUNT]:\n"
    new += f"            {code}  # BOOM\n"
    tree, line = fork(tmp_path, "pumpfw/alarms/faults.py", old, new)
    with open_rig(firmware=tree) as rig:
        rig.wait(2)
        rig.wait_ready()
        (raised,) = read_exceptions(rig.device)
    assert (raised.type, raised.line, raised.count) == (name, line, 1)


@pytest.mark.parametrize("noise", [b"\xff\xfe junk", b"1 2 3 4 z\n", b"9" * 5000, b""])
def test_a_damaged_file_is_passed_over_and_replaced(noise):
    with open_rig() as rig:
        rig.board.write_file("exceptions.txt", noise)
        rig.power_cycle()
        rig.wait_ready()
        assert read_exceptions(rig.device) == []
        rig.raise_exception()
        rig.wait(2)
        rig.wait_ready()
        assert [each.count for each in read_exceptions(rig.device)] == [1]


def test_log_shows_it_in_every_form(monkeypatch, capsys):
    with open_rig() as rig:
        rig.board.write_file("exceptions.txt", b"7 KeyError pumpfw/app.py 12 00abc12\n")
        rig.power_cycle()
        rig.wait_ready()
        monkeypatch.setattr(rig.device, "close", lambda: None)
        monkeypatch.setattr("pumppanel.commands.log.connect", lambda *_, **__: rig.device)
        for options in ([], ["--csv", "-"]):
            assert cli.main(["log", *options]) == 0
            assert "KeyError at pumpfw/app.py:12, 7 times, in 00abc12" in capsys.readouterr().out
        assert cli.main(["log", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["exceptions"][0]["line"] == 12
