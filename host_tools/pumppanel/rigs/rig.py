"""A plant and a board in closed loop: what every target has in common."""

import copy
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

from pumppanel.client.device import Device
from pumppanel.client.registers import MORE, REGISTERS, Value, follows_table
from pumppanel.errors import DeviceError
from pumppanel_sim.board.protocol import Outputs
from pumppanel_sim.pins import FRAME_S, FRAMES_PER_S, Signals
from pumppanel_sim.plant import Plant
from pumppanel_sim.plant.parameters import OUTLETS
from pumppanel_sim.wiring import PICO, Wiring

POLLED_WORDS = REGISTERS["advice_change"].address + 1
TOP_ALARM = REGISTERS["top_alarm"].address
_POLLED: dict[str, slice] = {}
MOST_BEHIND_S = 0.5
_SENSORS = ("suction", "discharge", "temperature")

CAPABILITIES = {
    "pins": "reach the board's pins",
    "display": "see the display's I2C bus",
    "power": "cut the board's power",
    "ctrl-c": "send Ctrl-C to the board",
    "exception": "make a peripheral raise",
    "stall": "stall the processor",
    "hang": "hang the processor",
    "flash": "corrupt the flash",
    "heap": "look at the heap",
    "wire": "time raw bytes on the bus",
    "service": "give up the service mode or the jumper, which carry the simulated sensors",
    "lockstep": "run in simulated time",
}


class Unsupported(DeviceError):
    """This target cannot do what was asked."""


@lru_cache(maxsize=4096)
def _decoded(name: str, *words: int) -> Value:
    """Most readings repeat from one poll to the next."""
    return REGISTERS[name].decode(words)


@follows_table
def _place_readings() -> None:
    _decoded.cache_clear()
    _POLLED.clear()
    for entry in REGISTERS.values():
        if entry.space == "input" and entry.address < POLLED_WORDS:
            _POLLED[entry.name] = slice(entry.address, entry.address + entry.words)


class Readings(Mapping[str, Value]):
    """The first input registers as one poll found them, decoded when looked at.

    `beyond` is the latest that is known of the later alarms, and of a fork's own registers.
    """

    def __init__(self, words: Sequence[int], beyond: Mapping[str, Value] | None = None) -> None:
        self.words, self.beyond = words, beyond or {}

    def __getitem__(self, name: str) -> Value:
        if not self.words:
            raise KeyError(name)
        value: Any = _decoded(name, *self.words[_POLLED[name]])
        if self.beyond and name in MORE and self.words[TOP_ALARM]:
            value += self.beyond.get(MORE[name], ())
        return value  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[str]:
        return iter(_POLLED if self.words else ())

    def __len__(self) -> int:
        return len(_POLLED) if self.words else 0


class Rig(ABC):
    """Time passes in frames of 20 ms: in `step`, in `wait`, and while `device` awaits a reply."""

    device: Device
    capabilities: frozenset[str] = frozenset()

    def __init__(self, name: str, plant: Plant, wiring: Wiring = PICO) -> None:
        self.name, self.plant, self.wiring = name, plant, wiring
        inputs = wiring.sensors.items()
        if loops := {f"{k}_loop": True for k, each in inputs if k in _SENSORS and not each.volts}:
            plant.change(**loops)
        if outlets := [n for n in OUTLETS for k, e in inputs if k == f"spare{n}" and not e.volts]:
            plant.change(outlet_loops=(*plant.parameters.outlet_loops, *outlets))
        self.frames = 0
        self.observers: list[Callable[[Rig], None]] = []
        """Called after every frame. They may change the plant, but must not use `device`."""
        self.outputs = Outputs()
        self.readings = Readings(())
        """The latest poll."""
        self.estimate: tuple[Value, ...] = ()
        """The latest of `client.lines.ESTIMATE`, if whoever drives the rig reads them."""
        self.answering = False
        """Whether the latest poll was answered."""
        self.silent = False
        """While set, the rig sends nothing by itself, as if the host had gone."""
        self.console = ""
        """The last of what the board has printed."""
        self._epoch_s = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        return self.frames / FRAMES_PER_S

    @abstractmethod
    def step(self) -> None:
        """Run one frame."""

    @abstractmethod
    def close(self) -> None:
        """Release the board."""

    def wait(self, seconds: float) -> None:
        for _ in range(math.ceil(seconds / FRAME_S - 1e-6)):
            self.step()

    def wait_until(self, predicate: Callable[[], object], timeout_s: float) -> bool:
        """Step until the predicate holds, and say whether it did in time."""
        end_s = self.time_s + timeout_s
        while not predicate():
            if self.time_s >= end_s:
                return False
            self.step()
        return True

    def pace(self) -> None:
        """Keep to the wall clock from now on."""
        self._epoch_s = time.monotonic() - self.time_s

    def lead_s(self) -> float:
        """How far the rig is ahead of the wall clock. Time lost in a long pause is given up."""
        lead_s = self.time_s - (time.monotonic() - self._epoch_s)
        if lead_s < -MOST_BEHIND_S:
            self._epoch_s -= lead_s
            return 0.0
        return lead_s

    def require(self, *capabilities: str) -> None:
        """Raise `Unsupported`, with the reason, unless the target can do all of these."""
        for capability in capabilities:
            if capability not in self.capabilities:
                raise self._cannot(capability)

    def require_parts(self, fitted: Collection[str], unfitted: Collection[str] = ()) -> None:
        """Raise `Unsupported` unless the board has all of the first, and none of the second."""
        parts, name = self.wiring.fittings, self.wiring.name
        if lacking := [part for part in fitted if part not in parts]:
            raise Unsupported(f"this needs a board with {lacking[0]}, which {name} lacks")
        if extra := [part for part in unfitted if part in parts]:
            raise Unsupported(f"this needs a board without {extra[0]}, which {name} has")

    @property
    def display(self) -> tuple[str, ...]:
        """The four lines that the operator sees."""
        raise self._cannot("display")

    def power_off(self) -> None:
        raise self._cannot("power")

    def power_on(self) -> None:
        raise self._cannot("power")

    def power_cycle(self, off_s: float = 0.0) -> None:
        """Cut the power and restore it. `wait_ready` waits for the firmware."""
        self.power_off()
        self.wait(off_s)
        self.power_on()

    def wait_ready(self) -> None:
        """Wait until the firmware answers."""
        self.device.get("ticks")

    def ctrl_c(self) -> None:
        """Like the three below, this takes effect in the next frame."""
        raise self._cannot("ctrl-c")

    def raise_exception(self) -> None:
        raise self._cannot("exception")

    def stall(self, ms: float) -> None:
        raise self._cannot("stall")

    def hang(self) -> None:
        raise self._cannot("hang")

    def corrupt_flash(self) -> None:
        """The firmware finds out at its next start."""
        raise self._cannot("flash")

    def heap_free(self) -> int:
        """Bytes free after a collection. Takes a frame."""
        raise self._cannot("heap")

    def _cannot(self, capability: str) -> Unsupported:
        return Unsupported(f"{self.name}: this target cannot {CAPABILITIES[capability]}")

    def _signals_at_rest(self) -> Signals:
        """The pins as they stand before time 0. A twin is stepped, to leave the plant as it is."""
        signals = copy.deepcopy(self.plant).step(0.0)
        return replace(signals, flow_edges_us=(), tach_edges_us=(), bypass_edges_us=())

    def _end_frame(self) -> None:
        self.frames += 1
        for observer in self.observers:
            observer(self)
