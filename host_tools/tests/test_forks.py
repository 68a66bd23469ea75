"""With --firmware the tools use that tree's register table, and no alarm is ever dropped."""

import csv
import json
import re
import shutil
import tomllib

import pytest

from pumppanel import generate
from pumppanel.cli import main
from pumppanel.client import registers
from pumppanel.client.forks import table_of
from pumppanel.client.registers import ALARMS, INSTALLED, REGISTERS, Table
from pumppanel.config import file as settings_file
from pumppanel.errors import InputError
from pumppanel.recording.logfile import Reader, Sample
from pumppanel.recording.recorder import record
from pumppanel.rigs.pinrig import PinRig
from pumppanel.rigs.targets import open_board, open_rig
from pumppanel.terminal import readout
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.plant import Plant

pytest_plugins = ["pytester"]

FIRST, LAST = len(ALARMS), 59
ALARM = '\nfork{0} = {{ rank = {1}, level = "warning", title = "FORK {0}", action = "Look" }}'
ROWS = """
[input."Fork"]
door_flow = { at = 990, type = "u16", unit = "L/min", scale = 0.1, doc = "The flow again" }

[holding."Fork"]
door_limit = { at = 255, type = "u16", unit = "L/min", default = 900, doc = "Alarm above this" }
"""
CODE = f"""
        own = self._registers
        own.inputs[regs.DOOR_FLOW] = own.inputs[regs.FLOW]
        over = own.inputs[regs.FLOW] > 10 * own.settings[regs.DOOR_LIMIT]
        own.report(regs.ALARM_NUMBER_FORK{FIRST}, over)
        own.report(regs.ALARM_NUMBER_FORK{LAST}, over)
"""
SCENARIO = """duration = "4 s"
{only}
[settings]
door_limit = "300 L/min"
[[event]]
at = "0 s"
flow = "400 L/min"
[[expect]]
at = "3 s"
alarm = "fork59"
[[expect]]
at = "3 s"
register = "door_flow"
min = "390 L/min"
"""


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    """A tree with 60 alarms, of which it raises the first new one and the last."""
    tree = tmp_path_factory.mktemp("fork") / "firmware"
    shutil.copytree(FIRMWARE_DIR, tree, ignore=shutil.ignore_patterns("tests", "__pycache__"))
    alarms = "".join(ALARM.format(number, number + 1) for number in range(FIRST, LAST + 1))
    text = (tree / "registers.toml").read_text("utf-8").rstrip() + alarms + ROWS
    (tree / "registers.toml").write_text(text, "utf-8")
    registers.put_in_force(Table.of(tomllib.loads(text)))
    try:
        for path, generated in generate.generated_files().items():
            if path.is_relative_to(FIRMWARE_DIR):
                (tree / path.relative_to(FIRMWARE_DIR)).write_text(generated, "utf-8")
    finally:
        registers.put_in_force(INSTALLED)
    faults = tree / "pumpfw/alarms/faults.py"
    before, line, after = faults.read_text("utf-8").partition("def conditions(self) -> int:")
    faults.write_text(before + line + CODE + after, "utf-8")
    return tree


@pytest.fixture
def copy(fork, tmp_path):
    return shutil.copytree(fork, tmp_path / "firmware")


def test_a_forks_names_work_in_a_scenario_and_show_in_its_results(fork, tmp_path, capsys):
    path, trace = tmp_path / "door.toml", tmp_path / "door.csv"
    path.write_text(SCENARIO.format(only=f'only_alarms = ["fork{FIRST}", "fork59"]'))
    assert main(["run", str(path), "--firmware", str(fork), "--trace", str(trace), "--json"]) == 0
    assert "fork59" in json.dumps(json.loads(capsys.readouterr().out))
    with trace.open() as stream:
        *_, last = csv.DictReader(stream)
    assert last["alarms"] == f"fork{FIRST}|fork59"
    assert (float(last["door_flow"]), last["door_limit"]) == (pytest.approx(400, abs=5), "300")
    assert "door_limit" not in REGISTERS
    assert main(["run", str(path)]) == 2


def test_only_alarms_fails_on_a_forks_alarm_under_pytest(fork, pytester, monkeypatch):
    pytester.makefile(".toml", door=SCENARIO.format(only=f'only_alarms = ["fork{FIRST}"]'))
    # A run in this process would unload what it imported, which numpy does not survive.
    monkeypatch.setattr("_pytest.pytester.SysModulesSnapshot.restore", lambda self: None)
    result = pytester.runpytest("--firmware", str(fork))
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["*found*fork59*"])
    assert "fork59" not in ALARMS


def test_a_forks_setting_goes_through_a_settings_file(fork, tmp_path):
    with open_rig(firmware=fork) as rig:
        (tmp_path / "truck.toml").write_text(settings_file.dump(rig.device.read("door_limit")))
        assert settings_file.read(tmp_path / "truck.toml") == {"door_limit": 900}


def test_alarms_that_the_table_lacks_are_given_by_number(fork, tmp_path):
    plant = Plant()
    plant.hold_flow(1000)
    with PinRig(open_board("virtual", firmware=fork), plant, poll=True) as rig:
        rig.wait(2.0)
        unknown = (f"alarm-{FIRST}", "alarm-59")
        values = rig.device.read("alarms", "unacknowledged")
        assert values == {"alarms": unknown, "unacknowledged": unknown}
        assert rig.readings["alarms"] == unknown
        assert readout.active_alarms(values)[1].title == "UNKNOWN ALARM 59"
        record(rig.device, tmp_path / "log.jsonl", lambda summary: summary.samples > 1)
    *_, last = (each for each in Reader(tmp_path / "log.jsonl") if isinstance(each, Sample))
    assert last.alarms == list(unknown)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("at = 990", "at = 992", "door_flow is 992 in the table and 990 in the firmware; run"),
        ("door_flow =", "gate_flow =", "only the table has gate_flow"),
        ("fork59 =", "# ", "only the firmware has alarm fork59"),
        ("at = 990", "at = 1", "input register 1 is also"),
        ("\nflow = { at = 0", "\nflow = { at = 991", "flow: must stay at input register 0"),
        ("at = 990, ", "", "door_flow: has no at"),
        ("at = 990", 'at = "990"', "door_flow: "),
        ("at = 990", "at = 990, repeat = [[100000000, 0]]", "door_flow: its addresses must"),
        ('990, type = "u16"', '990, type = "float"', "door_flow: its type must be one of"),
        ('title = "FORK 59", ', "", "alarm.fork59: missing 1 required .* 'title'"),
        ('[input."Fork"]', "[input", r"line \d+"),
    ],
)
def test_a_stale_or_broken_table_is_refused(copy, old, new, complaint):
    path = copy / "registers.toml"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"registers.toml.*{complaint}"), table_of(copy):
        pass
    assert registers.in_force() is INSTALLED


def test_an_older_table_is_filled_in_from_the_installed_one(tmp_path):
    text = (FIRMWARE_DIR / "registers.toml").read_text("utf-8")
    older = re.sub(r"(?m)^(advice_reason|more_alarms) =.*|^\[reason]\n(.+\n)+", "", text)
    (tmp_path / "registers.toml").write_text(older.partition("water-low =")[0], "utf-8")
    with table_of(tmp_path):
        assert (INSTALLED.registers, INSTALLED.alarms) == (REGISTERS, ALARMS)


def test_a_tree_with_no_table_gets_the_installed_one_only_if_that_fits(copy):
    (copy / "registers.toml").unlink()
    with pytest.raises(InputError, match=r"is missing.*has alarm fork"), table_of(copy):
        pass
    shutil.copytree(FIRMWARE_DIR / "pumpfw", copy / "pumpfw", dirs_exist_ok=True)
    with table_of(copy):
        assert registers.in_force() is INSTALLED
