"""The firmware's modules in this process, on CPython, for tests of one part at a time.

Viper code gives the same results as plain Python, so the decorators are stood in for. `machine` is
a mock.
"""

import builtins
import sys
import time
from collections import defaultdict
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import MagicMock, patch

from pumppanel_sim.paths import FIRMWARE_DIR

_WRAP = 2**30


def _same(value):
    return value


def _load():
    micropython = MagicMock(const=_same, viper=_same, native=_same)
    clock = SimpleNamespace(
        **vars(time),
        ticks_us=lambda: 0,
        ticks_ms=lambda: 0,
        ticks_diff=lambda later, earlier: (later - earlier + _WRAP // 2) % _WRAP - _WRAP // 2,
        ticks_add=lambda ticks, delta: (ticks + delta) % _WRAP,
        sleep_us=_same,
        sleep_ms=_same,
    )
    machine = MagicMock(mem32=defaultdict(int, {0x4000_0000: 0x1000_2927}))  # an RP2040's number
    stand_ins = {"micropython": micropython, "machine": machine, "time": clock}
    vars(builtins).update(dict.fromkeys(("ptr8", "ptr16", "ptr32"), _same))
    with patch.object(sys, "path", [str(FIRMWARE_DIR), *sys.path]):
        before = {name: sys.modules.get(name) for name in stand_ins}
        sys.modules.update(stand_ins)
        with patch.object(sys, "dont_write_bytecode", True):
            drivers = "drivers.ads1115", "drivers.fram", "drivers.hmi", "drivers.lcd"
            for name in ("app", "panel.controls", "sensing.bypass", *drivers):
                import_module(f"pumpfw.{name}")
        for name, module in before.items():
            sys.modules.update({name: module}) if module else sys.modules.pop(name)
    return sys.modules["pumpfw"]


fw = _load()
regs = fw.registers.generated.regs


def new_registers(**counts):
    """Registers with their defaults, but for these inputs, which are given in counts."""
    with patch.object(sys, "dont_write_bytecode", True):
        registers = fw.registers.Registers()
    put(registers.inputs, **counts)
    return registers


def put(space, **counts):
    for name, value in counts.items():
        space[getattr(regs, name.upper())] = value


def ticks_until(condition, step, most=5000):
    """How many calls of `step` it takes."""
    for count in range(1, most):
        step()
        if condition():
            return count
    return None
