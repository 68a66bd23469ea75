"""The register table is sound, and what is generated from it is current."""

import re
from dataclasses import replace

import pytest
from hatchling.metadata.core import ProjectMetadata
from hatchling.plugin.manager import PluginManager

from pumppanel.cli import COMMANDS, main
from pumppanel.client.registers import ALARMS, REGISTERS, register
from pumppanel.errors import InputError
from pumppanel.generate import generated_files
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.paths import FIRMWARE_DIR


def test_generated_files_are_current():
    stale = [path.name for path, text in generated_files().items() if path.read_text() != text]
    assert not stale, "run `make generate`"


def test_no_two_constants_share_a_name():
    text = next(text for path, text in generated_files().items() if path.name == "regs.py")
    names = re.findall(r"^(\w+) = const", text, re.MULTILINE)
    assert len(names) == len(set(names))


@pytest.mark.parametrize("space", ["input", "holding"])
def test_registers_do_not_overlap_and_the_first_sixteen_have_no_hole(space):
    entries = [entry for entry in REGISTERS.values() if entry.space == space]
    addresses = [entry.address + word for entry in entries for word in range(entry.words)]
    assert len(addresses) == len(set(addresses))
    assert [entry.address for entry in entries[:16]] == list(range(16))


def test_settings_round_trip_at_their_limits_and_defaults():
    for entry in REGISTERS.values():
        if entry.space == "holding" and entry.type != "text":
            assert entry.low <= entry.default <= entry.high, entry.name
            for counts in (entry.low, entry.default, entry.high):
                value = entry.from_counts(counts)
                assert entry.decode(entry.encode(value)) == value, entry.name


@pytest.mark.parametrize("count", [60, 61])
def test_there_is_room_for_sixty_alarms_and_no_more(monkeypatch, count):
    for number in range(len(ALARMS), count):
        name = f"extra-{number}"
        monkeypatch.setitem(ALARMS, name, replace(ALARMS["hot-pump"], name=name, rank=number + 1))
    if count == 61:
        with pytest.raises(InputError, match=r"alarm\.extra-60: there is room for 60"):
            generated_files()
    else:
        text = next(text for path, text in generated_files().items() if path.name == "regs.py")
        assert "ALARM_NUMBER_EXTRA_59 = const(59)" in text
        assert max(map(int, re.findall(r"const\((\d+)\)", text))) < 2**30


def test_the_wheel_takes_its_version_from_the_firmware():
    version = ProjectMetadata(str(FIRMWARE_DIR.parent), PluginManager()).version
    with open_rig() as rig:
        numbers = rig.device.read("firmware_major", "firmware_minor", "firmware_patch")
    assert version == ".".join(map(str, numbers.values()))


def test_alarms_fit_the_display_and_have_distinct_ranks():
    assert all(max(len(alarm.title), len(alarm.action)) <= 20 for alarm in ALARMS.values())
    assert all(alarm.doc for alarm in ALARMS.values())
    assert sorted(alarm.rank for alarm in ALARMS.values()) == list(range(1, len(ALARMS) + 1))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("concentration", 0, "outside 1.0 to 1000.0 ppm"),
        ("concentration", float("nan"), "outside"),
        ("concentration", "30", "not a number"),
        ("units", "imperial", "not one of metric, us"),
        ("concentraton", 30, "did you mean concentration"),
    ],
)
def test_bad_values_are_refused_by_name(name, value, message):
    with pytest.raises(InputError, match=message):
        register(name).encode(value)


@pytest.mark.parametrize("name", [name for group in COMMANDS.values() for name in group])
def test_every_command_has_help(name, capsys):
    assert main([name, "--help"]) == 0
    assert f"pumppanel {name}" in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [["stauts"], ["status", "--colour"], ["calc"]])
def test_a_wrong_command_line_gives_one_line_and_code_2(arguments, capsys):
    assert main(arguments) == 2
    out, error = capsys.readouterr()
    assert (out, len(error.splitlines())) == ("", 1)
