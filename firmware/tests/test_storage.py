"""What survives a reset, when flash is written, and what a damaged or foreign image does."""

import struct
import zlib
from pathlib import Path

import pytest
from modbus_master import at

from pumppanel.client.eventlog import read_events
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.board.interpreters import find_interpreter
from pumppanel_sim.board.protocol import Event
from pumppanel_sim.board.scripts import run_script

HERE = Path(__file__).parent
COPIES = "settings-a.bin", "settings-b.bin"
TOTALS = "water_total", "additive_total", "tank_remaining"


@pytest.fixture
def rig():
    with open_rig() as rig:
        yield rig


def restart(rig, **files):
    for letter, data in files.items():
        rig.board.write_file(f"settings-{letter}.bin", data)
    rig.power_cycle()
    rig.wait_ready()
    rig.wait(0.3)


def saved(rig, **settings):
    rig.device.apply(settings)
    rig.device.command("save")
    assert "settings" not in rig.device.get("unsaved")
    return rig.board.files()[COPIES[0]]


def image(*runs, version=1):
    """The format as docs/settings.md gives it."""
    body = b"PPNL" + version.to_bytes(2)
    for space, first, words in runs:
        body += struct.pack(f">{3 + len(words)}H", space, first, len(words), *words)
    return body + zlib.crc32(body).to_bytes(4)


def logged(rig):
    return [(event.event, event.detail) for event in read_events(rig.device)]


def watch_flash(rig):
    times = []
    rig.observers.append(lambda r: r.outputs.events & Event.FLASH and times.append(r.time_s))
    return times


@pytest.mark.skipif(not find_interpreter().littlefs, reason="needs a MicroPython with littlefs")
def test_a_power_cut_at_any_block_operation_leaves_the_old_settings_or_the_new():
    script = "SHARES = 0, 0.5, 1\n" + (HERE / "power_cuts.py").read_text()
    saves = [[*map(int, line.split())] for line in run_script(script, "auto").splitlines()]
    assert len(saves) == 7
    for operations, _, new, old in saves:
        assert min(new, old) > 0
        assert new + old == 3 * operations
    erases = [save[1] for save in saves]
    assert 2 == min(erases) < max(erases) <= 4  # some of the saves compacted the directory


def test_a_fresh_board_is_not_lost_and_has_a_full_tank(rig):
    assert rig.board.files() == {}
    assert rig.device.read("alarms", "tank_remaining") == {"alarms": (), "tank_remaining": 20_000}


def test_flash_waits_for_the_injector_and_the_water_and_then_keeps_everything(rig):
    writes = watch_flash(rig)
    settings = {"altitude": -120, "injector_k": 70_000, "preset8_name": "Long lay", "units": "us"}
    rig.plant.hold_flow(400)
    rig.device.apply(settings | {"dosing": "on"})
    rig.wait(4)
    rig.device.write(dosing="off")
    rig.wait(4)
    assert not writes
    rig.plant.hold_flow(0)
    assert rig.wait_until(lambda: writes, 6)
    before = rig.device.read(*TOTALS, "unsaved")
    assert before["water_total"] == pytest.approx(rig.plant.truth.water_l, abs=0.3)
    assert before["additive_total"] > 0
    events = logged(rig)
    for _ in range(2):  # the second start shows that the first did not zero the totals
        restart(rig)
        rig.device.command("save")
        assert rig.device.read(*before) == before
    assert rig.device.read(*settings, "dosing", "starts") == settings | {
        "dosing": "off",
        "starts": 3,
    }
    assert logged(rig)[: len(events) + 1] == [*events, ("start", "power-on")]


def test_the_save_command_waits_for_the_injector_alone(rig):
    writes = watch_flash(rig)
    rig.plant.hold_flow(60)  # low enough for bursts, between which the motor rests
    rig.device.write(dosing="on")
    rig.wait(1)
    rig.device.write(concentration=25, command="save")
    rig.wait(5)
    assert not writes
    rig.device.write(dosing="off")
    assert rig.wait_until(lambda: writes, 1)
    assert rig.device.read("saves", "missed_ticks") == {"saves": 1, "missed_ticks": 0}


def test_a_save_waits_for_the_operator_to_leave_the_buttons(rig):
    writes = watch_flash(rig)
    rig.device.write(concentration=25)
    for held in [{"page"}, set()] * 4:
        rig.plant.buttons = held
        rig.wait(0.1 if held else 1)
    assert not writes
    assert rig.wait_until(lambda: writes, 1.5)


def test_a_refill_and_a_reset_of_totals_are_logged_while_dosing(rig):
    rig.plant.hold_flow(1000)
    rig.device.write(dosing="on")
    rig.wait(2)
    rig.device.command("refill")
    rig.device.command("reset-totals")
    assert logged(rig)[-3:] == [("dosing-on", "preset 1"), ("refill", ""), ("totals-reset", "")]


def test_an_idle_board_stops_writing(rig):
    rig.wait(31)
    assert rig.device.read("unsaved", "saves") == {"unsaved": (), "saves": 1}
    rig.device.apply({"concentration": 30})
    rig.device.command("save")
    rig.wait(31)
    assert rig.device.get("saves") == 1


@pytest.mark.parametrize("letter", "ab")
def test_one_damaged_copy_is_mended_from_the_other(rig, letter):
    good = saved(rig, concentration=25)
    restart(rig, **{letter: good[:99] + bytes([good[99] ^ 1]) + good[100:]})
    assert rig.device.read("concentration", "alarms") == {"concentration": 25, "alarms": ()}
    assert ("copy-damaged", f"copy {letter.upper()}") in logged(rig)
    rig.wait(3)
    files = rig.board.files()
    assert files[COPIES[0]] == files[COPIES[1]]


@pytest.mark.parametrize("bad", [b"", image((1, 1, [250]))[:-1], image((1, 1, [250]), version=2)])
def test_with_no_sound_copy_it_alarms_does_not_dose_and_writes_nothing(rig, bad):
    rig.plant.jumper = False
    restart(rig, a=bad, b=bad)
    rig.plant.hold_flow(400)
    rig.device.write(dosing="on", concentration=25)
    rig.wait(1)
    assert rig.device.read("alarms", "dosing_state") == {
        "alarms": ("settings-lost",),
        "dosing_state": "blocked",
    }
    assert rig.plant.truth.additive_ml == 0
    rig.plant.hold_flow(0)
    rig.device.command("save")
    rig.plant.jumper = True
    rig.wait(6)
    rig.device.command("restart")
    assert "settings-lost" in rig.device.get("alarms")
    assert rig.board.files() == dict.fromkeys(COPIES, bad)
    saved(rig, concentration=25)
    restart(rig)
    assert rig.device.read("concentration", "alarms") == {"concentration": 25, "alarms": ()}


def test_an_image_saved_by_release_0_1_opens(rig):
    data = (HERE / "settings-v1.bin").read_bytes()
    restart(rig, a=data, b=data)
    expected = {
        "concentration": 25.5,
        "altitude": -120,
        "injector_k": 70_000,
        "meter1_k": 9.876,
        "preset8_name": "Long lay",
        "preset8_section8_length": 123.456,
        "water_total": 13.4,
        "starts": 2,
        "alarms": (),
    }
    assert rig.device.read(*expected) == expected
    assert ("dosing-on", "preset 1") in logged(rig)


def test_an_image_with_more_or_fewer_registers_opens(rig):
    data = image(
        (1, at("dosing"), [1, 250, 9999]),  # a volatile register, a good value, a bad one
        (1, at("temperature_max"), [90, 5, 5]),  # and two that this release lacks
        (1, 4000, [1, 2]),
        (0, at("flow"), [77]),
        (7, 0, [1]),
    )
    restart(rig, a=data, b=data)
    expected = {"dosing": "off", "concentration": 25, "foam_ratio": 0.5, "temperature_max": 90}
    expected |= {"preset": 1, "flow": 0, "alarms": ()}
    assert rig.device.read(*expected) == expected
    assert ("setting-defaulted", "foam_ratio") in logged(rig)


def words_in(data):
    words, offset = {}, 6
    while offset < len(data) - 4:
        space, first, count = struct.unpack_from(">3H", data, offset)
        for index, word in enumerate(struct.unpack_from(f">{count}H", data, offset + 6)):
            assert words.setdefault((space, first + index), word) == word
        offset += 6 + 2 * count
    return words


def test_what_a_later_release_stored_outlasts_saves_and_restarts(rig):
    kind, gap = at("preset1_nozzle1_kind"), at("temperature_max") + 1
    later = [(1, gap, [5, 6]), (1, kind, [9]), (1, at("injector_k"), [0x100, 7])]
    later += [(1, 4000, list(range(300))), (0, 2000, [3]), (7, 0, [1])]
    data = image(*later)
    restart(rig, a=b"damaged", b=data)
    assert rig.device.get("preset1_nozzle1_kind") == "fog"
    sizes = set()
    for ppm in (25, 26):
        kept = saved(rig, concentration=ppm)
        sizes.add(len(kept))
        assert words_in(kept).items() >= words_in(data).items()
        assert words_in(kept)[1, at("concentration")] == 10 * ppm
        restart(rig)
    assert len(sizes) == 1
    assert words_in(saved(rig, preset1_nozzle1_kind="fog"))[1, kind] == 0  # the user's own word


def test_a_save_needs_no_block_of_more_than_two_kilobytes():
    script = """
import gc
from pumpfw.registers import Registers
from pumpfw.storage import Store
registers = Registers()
store = Store(registers)
store.load()
registers.revise()
blocks = [None] * 4000
for index in range(len(blocks)):
    try:
        blocks[index] = bytes(1900)
    except MemoryError:
        break
for index in range(0, 24, 2):
    blocks[index] = None
gc.collect()
store.save()
blocks = None
print(store.failed)
"""
    assert run_script(script, "auto").split() == ["False"]


def test_a_failed_save_is_reported_and_tried_again():
    script = """
import os
from pumpfw.registers.generated import regs
from pumpfw.registers import Registers
from pumpfw.storage import Store
registers = Registers()
store = Store(registers)
store.load()
registers.set(regs.CONCENTRATION, 250)
os.mkdir("settings.tmp")
for _ in range(2):
    ticks = 1
    while not store.step(True, True):
        ticks += 1
    store.save()
    print(ticks, store.failed, registers.inputs[regs.UNSAVED] & 1, registers.inputs[regs.SAVES])
    if store.failed:
        os.rmdir("settings.tmp")
"""
    assert run_script(script, "auto").splitlines() == ["100 True 1 0", "1500 False 0 1"]
