"""The firmware's hydraulics alone on a real MicroPython, stepped under `heap_lock`."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pumppanel.client.presets import dose_settings, preset_settings
from pumppanel.client.registers import ALARMS, REGISTERS
from pumppanel_sim.board.interpreters import GUEST_DIR, find_interpreter
from pumppanel_sim.hydraulics import PPM
from pumppanel_sim.paths import FIRMWARE_DIR

UNAVAILABLE = -32768

_SERVER = """
import portable, json, sys, micropython
from pumpfw.hydraulics import Hydraulics
from pumpfw.registers import Registers

def run(hydraulics, ticks):
    micropython.heap_lock()
    try:
        for _ in range(ticks):
            hydraulics.step()
    finally:
        micropython.heap_unlock()

for line in sys.stdin:
    fresh, settings, inputs, ticks = json.loads(line)
    if fresh:
        registers = Registers()
        hydraulics = Hydraulics(registers)
    for address, value in settings:
        registers.set(address, value)
    for address, value in inputs:
        registers.inputs[address] = value
    run(hydraulics, ticks)
    print(json.dumps([list(registers.inputs), hydraulics.alarms]))
"""


def _counts(name, value):
    entry = REGISTERS[name]
    if value is None:
        return UNAVAILABLE
    return entry.choices.index(value) if entry.choices else round(value / entry.scale)


class Readings:
    """Input registers by name, in their units; None when unavailable."""

    def __init__(self, counts, alarms):
        self._counts = counts
        self.alarms = {name for bit, name in enumerate(ALARMS) if alarms >> bit & 1}

    def __getitem__(self, name):
        counts = self._counts[REGISTERS[name].address]
        return None if counts == UNAVAILABLE else REGISTERS[name].from_counts(counts)


class Bench:
    """Plays the rest of the firmware: it sets what the hydraulics read, and reads what they set."""

    def __init__(self, process):
        self._process = process
        self.reset()

    def reset(self):
        """A board just switched on, with factory settings."""
        self._fresh = True
        self._pending = {"holding": {}, "input": {}}
        self.set(water_temperature=15, flow_window=1280)

    def set(self, **values):
        """Settings and inputs by name. `flow` brings its `water_step`."""
        if "flow" in values:
            values.setdefault("water_step", (values["flow"] or 0) / 3)
        for name, value in values.items():
            entry = REGISTERS[name]
            if entry.type != "text":
                self._pending[entry.space][entry.address] = _counts(name, value)

    def load(self, lay, slot=1):
        """Store the lay and choose it, with its water and the set point of its dose."""
        self.set(**preset_settings(lay, slot), preset=slot, water_temperature=lay.temperature_c)
        if lay.dose:
            self.set(**dose_settings(lay.dose))

    def calculate(self, lay, flow_lpm, ticks=100):
        """As service mode `calculate` does it."""
        self.load(lay)
        credited = lay.dose.concentration / PPM if lay.dose else 0
        self.set(service_state="calculate", concentration_credited=credited)
        return self.run(ticks, flow=flow_lpm)

    def wait(self, seconds, **values):
        return self.run(round(seconds * 50), **values)

    def run(self, ticks, **values):
        self.set(**values)
        changes = [list(self._pending[space].items()) for space in ("holding", "input")]
        print(json.dumps([self._fresh, *changes, ticks]), file=self._process.stdin, flush=True)
        self._fresh = False
        self._pending = {"holding": {}, "input": {}}
        reply = self._process.stdout.readline()
        assert reply.startswith("[["), reply + self._process.stdout.read()
        return Readings(*json.loads(reply))


@contextmanager
def open_bench(on="auto"):
    interpreter = find_interpreter(on)
    with TemporaryDirectory() as directory:
        home = Path(directory)
        interpreter.stage(FIRMWARE_DIR, home)
        interpreter.stage(GUEST_DIR, home)
        (home / "server.py").write_text(_SERVER)
        with subprocess.Popen(
            interpreter.command(home, str(home / "server.py")),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            yield Bench(process)
