"""The emulated Pico: its image, its likeness to the virtual board, and `deploy` on it."""

import itertools
import shutil
import struct
from contextlib import closing

import pytest
from machine_probes import PRELUDE, PROBES

from pumppanel.benchmarks import heap
from pumppanel.deploy.build import build
from pumppanel.deploy.emulated import NO_IMAGE, find_image, run_script
from pumppanel.deploy.update import deploy
from pumppanel.errors import DeviceError
from pumppanel.rigs.targets import open_rig
from pumppanel_sim import pins
from pumppanel_sim.board.protocol import SILENCE, BoardError, Condition, Event, Timed
from pumppanel_sim.board.virtual import VirtualBoard
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.rp2040.board import Rp2040Board
from pumppanel_sim.rp2040.flash import read_uf2
from pumppanel_sim.rp2040.usb import usb_port
from pumppanel_sim.wiring import shipped

needs_image = pytest.mark.skipif(not find_image(), reason=NO_IMAGE)

SIGNALS = pins.Signals(
    [code for code in (1, 2048, 4095) for _ in range(pins.ADC_SAMPLES)],
    range(1000, 20_000, 2000),
    range(2500, 20_000, 5000),
    grounded=1 << 10,
)
REQUEST = Timed(b"\x01\x04abcdef", [2000 + 573 * n for n in range(8)])
CONDITIONS = {"missing": Condition.DISPLAY_MISSING, "hung": Condition.DISPLAY_HUNG}


def steady(values):
    """The values that lasted, in order. The two boards boot at different speeds."""
    lasting = (value for value, run in itertools.groupby(values) if len(list(run)) > 2)
    return [value for value, _ in itertools.groupby(lasting)]


def observe(board, probe):
    frames = []
    with closing(board):
        while sum(bool(frame.events & Event.STOPPED) for frame in frames) < 4:
            received = REQUEST if probe == "uart-receiving" and len(frames) % 2 else SILENCE
            frames.append(board.step(SIGNALS, received, CONDITIONS.get(probe.split("-")[-1], 0)))
            assert len(frames) < 200
    console = "".join(frame.console for frame in frames)
    resets = Event.RESET | Event.WATCHDOG
    return {
        "said": [line for line in console.splitlines() if line.startswith("@")],
        "drive": steady((round(frame.duty, 2), round(frame.pwm, 2)) for frame in frames),
        "levels": frames[-1].levels & ~(1 << pins.INJECTOR_PWM),
        "sent": b"".join(frame.sent.data for frame in frames),
        "line": (frames[-1].baud, frames[-1].parity),
        "display": b"".join(frame.display for frame in frames),
        "resets": [frame.events & resets for frame in frames if frame.events & resets],
    }


@needs_image
@pytest.mark.parametrize("probe", PROBES)
def test_the_fake_machine_behaves_as_the_real_one(probe, tmp_path):
    source = PRELUDE + PROBES[probe]
    (tmp_path / "main.py").write_text(source)
    real = observe(Rp2040Board(find_image(), {"main.py": source.encode()}), probe)
    assert real["said"]
    assert observe(VirtualBoard(tmp_path), probe) == real


def uf2_block(family=0xE48BFF56, total=1, payload=b"MicroPython"):
    head = struct.pack("<8s6I", b"UF2\nWQ]\x9e", 0x2000, 0x1000_0100, 256, 0, total, family)
    return head + payload.ljust(480, b"\0")


def test_an_image_lands_at_its_address(tmp_path):
    (tmp_path / "pico.uf2").write_bytes(uf2_block())
    assert read_uf2(tmp_path / "pico.uf2")[255:268] == b"\xffMicroPython\0"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"<html>Not found</html>", "not a UF2 file"),
        (uf2_block(total=2), "cut short"),
        (uf2_block()[:100], "cut short"),
        (uf2_block(family=0xE48BFF59), "not an image for the Raspberry Pi Pico"),
        (uf2_block(payload=b"blink"), "not a MicroPython image"),
    ],
    ids=["missing", "html", "blocks-missing", "part-block", "pico-2", "other-program"],
)
def test_a_wrong_image_is_named(tmp_path, content, message):
    if content:
        (tmp_path / "pico.uf2").write_bytes(content)
    with pytest.raises(BoardError, match=f"pico.uf2: {message}|pico.uf2: the image is {message}"):
        read_uf2(tmp_path / "pico.uf2")


WORKOUT = """
import hashlib, math, micropython, time
@micropython.viper
def mix(seed: int) -> int:
    for step in range(1, 200):
        seed = (seed * 75 + 74 ^ seed >> (step & 31)) - (seed << (step & 15)) // step
    return seed
start = time.ticks_us()
text = repr(sorted({str(n * 7919 % 101): math.exp(n / 9) for n in range(-20, 20)}.items()))
print(hashlib.sha256(text.encode()).digest(), mix(-12345), 3**200 // -7**50)
for us in range(40):
    time.sleep_us(us * us)
print(time.ticks_diff(time.ticks_us(), start))
"""


@needs_image
def test_the_fast_path_changes_neither_results_nor_cycles(monkeypatch):
    fast = run_script(WORKOUT)
    monkeypatch.setenv("PUMPPANEL_NO_SPRINT", "1")
    assert run_script(WORKOUT) == fast
    assert int(fast.split()[-1]) > 10_000


@needs_image
def test_a_script_that_raises_or_never_ends_is_reported():
    with pytest.raises(DeviceError, match=r"(?s)before.*script\.py.*line 2.*ZeroDivisionError"):
        run_script("print('before')\n1 // 0")
    with pytest.raises(DeviceError, match="ran over 1 s"):
        run_script("import time; time.sleep(5)", limit_s=1)


class Truck:
    """A rig that is dosing, with its board's USB port open to `deploy`."""

    def __init__(self, rig):
        self.rig, self.frames = rig, []
        rig.plant.hold_flow(1900)  # so that the PWM is mostly high when it is stopped
        rig.device.write(concentration=25)
        rig.device.command("save")
        rig.device.write(dosing="on")
        assert rig.wait_until(lambda: rig.outputs.duty > 0.5, 3)

    def frame(self, keys):
        self.frames.append(self.rig.board.type(keys, self.rig.plant.step(0)))
        return self.frames[-1]

    def deploy(self, *arguments):
        with usb_port(self.frame) as port:
            return deploy(port, *arguments)

    def injected_after_ctrl_c(self):
        stopped = next(n for n, frame in enumerate(self.frames) if frame.events & Event.STOPPED)
        return any(frame.pwm or frame.duty for frame in self.frames[stopped + 1 :])


@pytest.fixture
def truck():
    with open_rig("rp2040") as rig:
        yield Truck(rig)


@pytest.fixture
def newer(tmp_path):
    shutil.copytree(FIRMWARE_DIR, tmp_path / "newer")
    (tmp_path / "newer" / "pumpfw" / "__init__.py").write_text("VERSION = (9, 0, 0)\nHASH = 0")
    return build(tmp_path / "newer")


@needs_image
def test_an_update_while_dosing_keeps_the_settings_and_applies_new_ones(truck, newer):
    done = truck.deploy(newer, {"altitude": 1500, "suction_zero": -2.5})
    assert (done.slot, done.settings_changed) == ("firmware-b", 2)
    assert not truck.injected_after_ctrl_c()
    assert not any(frame.events & Event.WATCHDOG for frame in truck.frames)
    truck.rig.wait(0.2)
    truck.rig.wait_ready()
    expected = {"firmware_major": 9, "reset_cause": "requested", "dosing": "off"}
    expected |= {"concentration": 25, "altitude": 1500, "suction_zero": -2.5}
    assert truck.rig.device.read(*expected) == expected


@needs_image
def test_with_16_kb_held_back_it_doses_saves_and_is_updated():
    heap.work(find_image(), heap.holding_back(build(None, shipped("pico-plus")), 16), update=True)


@needs_image
def test_an_abandoned_update_restarts_the_old_firmware(truck, newer):
    def pull_the_cable(step):
        if step.startswith("Copying 4 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        truck.deploy(newer, None, pull_the_cable)
    assert not truck.injected_after_ctrl_c()
    assert truck.rig.wait_until(lambda: truck.rig.outputs.events & Event.WATCHDOG, 8.1)
    truck.rig.wait_ready()
    assert truck.rig.device.get("firmware_major") != 9
    assert truck.rig.device.read("concentration", "dosing") == {
        "concentration": 25,
        "dosing": "off",
    }
