"""One thread that owns the link: it polls the board, runs the pages' requests, and reconnects."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, TypeVar

from pumppanel.boards import fitted
from pumppanel.client import lines as line_registers
from pumppanel.client.device import Device, Refused, Silent
from pumppanel.client.presets import MAX_NOZZLES, preset_lay, preset_registers
from pumppanel.client.registers import REGISTERS, Value
from pumppanel.errors import DeviceError, InputError, PanelError
from pumppanel.files.units import System
from pumppanel_sim.hydraulics import Lay, Nozzle
from pumppanel_sim.wiring import Wiring

T = TypeVar("T")

STALE_S = 1.5
TREND_S = 180
_POLL_S = 0.1
_RETRY_S = 0.5
_SAMPLE_S = 0.5
_PRESET_S = 5.0
_PRESET_PIECE = 45  # settings read again in one round, so that a slow line keeps the page live
_HELD_KEYS = {"confirm": "ack", "lines": "preset"}
_NOT_SENT = "There is no link to the board, so nothing was sent."
_POLLED = [
    [entry.name for entry in REGISTERS.values() if entry.group in groups]
    for groups in (
        ("Readings",),
        ("Operation",),
        ("Advice", "Lay", "Supply", "Wide readings", "Storage", "Panel"),
    )
]
_POLLED[1].append("temperature_signal")
_LATER_READINGS = [name for name in REGISTERS if name.startswith("wide_")]
_LATER_READINGS += ["water_left", "water_minutes"]
"""The first firmware answers 0 for these, which must not pass for a reading."""


def in_words(error: PanelError) -> str:
    """A failure of the link as an operator would put it; "" for an error that is no such thing."""
    text = str(error)
    if isinstance(error, Silent) and "noise" in text:
        return "Only noise comes back. Check the line's speed, and that D1 and D0 are not swapped."
    if isinstance(error, Silent) and "gateway" in text:
        return "No answer comes through the gateway. Check the gateway, and the board behind it."
    if isinstance(error, Silent):
        return "The board does not answer. Check that it has power and that its cable is in."
    if "has the port open" in text:
        return "Another program has the port open. Close that program."
    if "may not open" in text:
        return "This user is not allowed to open the port."
    if "no such port" in text or " the port: " in text:
        return "The connection has gone. Check that the adapter or gateway is plugged in."
    if isinstance(error, Refused) and "exception" in text:
        return "The device refused the request. Check that it is the pump panel."
    return ""


@dataclass(frozen=True)
class Snapshot:
    """One round of readings, and the lay of the preset in use."""

    taken_s: float
    values: Mapping[str, Value]
    lay: Lay | None
    lines: tuple[tuple[int, Nozzle], ...] = ()
    """Each nozzle after the number of its section, in the order of the board's nozzle numbers."""
    readings: tuple[line_registers.Line, ...] = ()
    """What the board knows of those lines."""

    def number(self, name: str) -> float | None:
        value = self.values[name]
        if value is None:  # it may only be too large for its register
            value = self.values.get(f"wide_{name}")
        return value if isinstance(value, int | float) else None

    def names(self, name: str) -> tuple[str, ...]:
        value = self.values[name]
        return value if isinstance(value, tuple) else ()


class Station:
    """Opens the board at once, so that a wrong port is an error and not a blank page."""

    def __init__(self, open_device: Callable[[], Device]) -> None:
        self._open = open_device
        self.device = open_device()
        self.history: deque[Snapshot] = deque(maxlen=round(TREND_S / _SAMPLE_S))
        self.problem = self.detail = ""
        """Why the link is down: in plain words, and as the link itself put it."""
        self.watched_s = 0.0
        """When a browser last showed that it is there."""
        self._jobs: queue.SimpleQueue[tuple[float, Callable[[Device], Any], Future[Any]]]
        self._jobs = queue.SimpleQueue()
        self._preset: dict[str, Value] = {}
        self._reread: dict[str, Value] = {}
        self._preset_due_s = 0.0
        self._purging = False
        self._rounds = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        try:
            self._identify()
            self._poll()
        except BaseException:
            self.device.close()
            raise
        self._thread.start()

    @property
    def live(self) -> Snapshot | None:
        """The latest readings, unless they are too old to be shown as current."""
        fresh = not self.problem and time.monotonic() - self._latest.taken_s < STALE_S
        return self._latest if fresh else None

    @property
    def system(self) -> System:
        """The units that the board's display was last seen to be in."""
        return System.US if self._latest.values["units"] == "us" else System.METRIC

    def submit(self, job: Callable[[Device], T]) -> Future[T]:
        """Run a job soon or not at all: a press must never arrive after the link comes back."""
        future: Future[T] = Future()
        if self.live:
            self._jobs.put((time.monotonic() + 2 * STALE_S, job, future))
        else:
            future.set_exception(DeviceError(_NOT_SENT))
        return future

    def press(self, key: str) -> None:
        """As a job: tap a button, or hold one, as `remote_key` says. A rig's contacts are used."""
        device = self.device
        if device.rig is None or "buttons" not in self.wiring.parts:
            count = int(device.number("remote_count") + 1) % 2**16
            device.write(remote_key=key, remote_count=count)
            self._purging = key == "confirm"
            device.sleep(0.06)  # the board takes one key in two ticks, and acts on it in the next
            return
        button, end_s = (_HELD_KEYS[key], 1.2) if key in _HELD_KEYS else (key, 0.1)
        end_s += device.now()
        device.rig.plant.buttons.add(button)
        try:
            while device.now() < end_s:
                self._poll(serve=False)
        finally:
            device.rig.plant.buttons.discard(button)
        device.sleep(0.08)

    def apply(self, values: Mapping[str, Value]) -> None:
        """As a job: change settings, all or none."""
        self._preset_due_s = 0.0
        self.device.apply(values)
        self._poll(serve=False)  # so that the page that asked sees new units at once

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self.device.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                if self.problem:  # what answers now may be another board
                    self._identify()
                self._poll()
                self.problem = self.detail = ""
                self.device.sleep(_POLL_S)
            except DeviceError as error:
                self._lose(error)
                self._preset_due_s = 0.0
                self._purging &= "buttons" not in self.wiring.parts  # see `_renew_purge`
                self._serve()
                if not isinstance(error, Silent):
                    self._reopen()

    def _reopen(self) -> None:
        self.device.close()
        while not self._stopping.wait(_RETRY_S):
            self._serve()
            try:
                self.device = self._open()
                return
            except PanelError as error:
                self._lose(error)

    def _lose(self, error: PanelError) -> None:
        self.problem, self.detail = in_words(error) or "The link has failed.", str(error)

    def _identify(self) -> None:
        device = self.device
        self.wiring: Wiring = device.rig.wiring if device.rig else fitted.identify(device)
        self.simulated = fitted.is_simulated(device)
        self._is_first_firmware = not device.get("board_name")

    def _poll(self, serve: bool = True) -> None:
        values: dict[str, Value] = {}
        rounds = self._rounds
        later = [] if self._is_first_firmware else [line_registers.READINGS + line_registers.TOLD]
        for names in (*_POLLED, *later):
            if serve:
                self._serve()
                if self._rounds != rounds:
                    return  # a job has polled, and what is in hand here is older than that
            self._renew_purge()
            values |= self.device.read(*names)
        if (
            self.device.rig and "display" in self.wiring.parts
        ):  # a fault freezes or blanks the glass
            values |= {f"display{n}": line for n, line in enumerate(self.device.rig.display, 1)}
        if self._is_first_firmware:
            values |= dict.fromkeys(_LATER_READINGS) | {"source": values["supply"]}
        lay = self._lay(values)
        lines = tuple(self._lines(lay, str(values["preset"]))) if lay else ()
        readings = tuple(line_registers.lines_of(values | self._preset))[: len(lines)]
        values = dict.fromkeys(line_registers.READINGS) | values
        self._latest = latest = Snapshot(time.monotonic(), values, lay, lines, readings)
        self._rounds += 1
        if not self.history or latest.taken_s - self.history[-1].taken_s >= _SAMPLE_S:
            self.history.append(latest)

    def _lay(self, values: Mapping[str, Value]) -> Lay | None:
        slot = int(str(values["preset"]))
        at_once = f"preset{slot}_name" not in self._preset or not self._preset_due_s
        if at_once or time.monotonic() > self._preset_due_s:
            self._renew_purge()
            self._reread = {} if at_once else self._reread
            unread = [name for name in preset_registers(slot) if name not in self._reread]
            self._reread |= self.device.read(*(unread if at_once else unread[:_PRESET_PIECE]))
            if unread[-1] in self._reread:
                self._preset, self._reread = self._reread, {}
                self._preset_due_s = time.monotonic() + _PRESET_S
        try:
            return preset_lay(self._preset, slot)
        except InputError:  # the board says so too, as `lay_state`
            return None

    def _lines(self, lay: Lay, slot: str) -> Iterator[tuple[int, Nozzle]]:
        for line in range(1, MAX_NOZZLES + 1):
            section = int(str(self._preset[f"preset{slot}_nozzle{line}_section"]))
            if not (section and (nozzle := lay.section(str(section)).nozzle)):
                return
            yield section, nozzle

    def _renew_purge(self) -> None:
        """Keep a prime or flush that this page began going, but only while someone watches."""
        if not self._purging:
            return
        state = self.device.read("dosing_state", "service_state")
        watched = time.monotonic() - self.watched_s < STALE_S
        if state["dosing_state"] not in ("priming", "flushing"):
            self._purging = False
        elif "buttons" not in self.wiring.parts:
            if not watched:  # here our polling alone would keep it going. Any key stops it
                self.press("page")
        elif watched and state["service_state"] == "jumper":
            self.device.write(service_mode="off")
        else:
            self._purging = False

    def _serve(self) -> None:
        while not self._jobs.empty():
            expiry_s, job, future = self._jobs.get()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                if self.problem or time.monotonic() > expiry_s:
                    raise DeviceError(_NOT_SENT)
                future.set_result(job(self.device))
            except Exception as error:  # the page that asked reports it; polling must go on
                future.set_exception(error)
                if isinstance(error, Silent):
                    raise
