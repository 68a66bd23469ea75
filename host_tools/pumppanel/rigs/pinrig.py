"""The plant at the pins of a simulated board, in lockstep."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from pumppanel.client.device import Device
from pumppanel.client.link import Link, Request, Silent, words_of
from pumppanel.errors import DeviceError, InputError
from pumppanel.rigs.beyond import Beyond
from pumppanel.rigs.hmi import Hmi
from pumppanel.rigs.rig import POLLED_WORDS, Readings, Rig
from pumppanel_sim.board.protocol import (
    FAULT_CONDITIONS,
    Action,
    Board,
    BoardError,
    Condition,
    Event,
    Outputs,
    Parity,
)
from pumppanel_sim.board.wire import Wire
from pumppanel_sim.lcd import Lcd
from pumppanel_sim.pins import FRAME_US, INJECTOR_ENABLE, Signals
from pumppanel_sim.plant import Plant
from pumppanel_sim.wiring import Wiring

_ACTIONS = {
    Action.CTRL_C: "ctrl-c",
    Action.EXCEPTION: "exception",
    Action.STALL: "stall",
    Action.HANG: "hang",
    Action.MEASURE_HEAP: "heap",
}
_ALWAYS = {"pins", "display", "power", "flash", "wire", "service", "lockstep"}
_ECHO = int(Condition.ECHO)
_STOPPED = int(Event.STOPPED)
_BOOT_S = 10.0
_PATIENCE_US = 80_000  # for a reply, beyond its time on the wire
_MOST_UNPOLLED = 5  # frames for which other requests may crowd out the poll
_CONSOLE_KEPT = 8000


class PinRig(Rig):
    """Owns the board. With `poll`, the line runs at 115200 and `readings` follow each frame.

    `wiring` is the firmware's description, if the board was built otherwise.
    """

    def __init__(
        self,
        board: Board,
        plant: Plant,
        unit: int = 1,
        poll: bool = False,
        paced: bool = False,
        wiring: Wiring | None = None,
    ) -> None:
        super().__init__(board.name, plant, wiring or board.wiring)
        self.board, self.wire, self.lcd = board, Wire(), Lcd()
        self._hmi = None if "buttons" in self.wiring.parts else Hmi()
        self._beyond = Beyond()
        self.held = ExitStack()
        """Closed with the rig."""
        self.capabilities = frozenset(_ALWAYS | {_ACTIONS[a] for a in board.actions & {*_ACTIONS}})
        self.device = Device(LockstepLink(self), unit)
        self.device.rig = self
        self.conditions = 0
        """`Condition` bits beyond those that the plant's faults and the wire set."""
        self.source: Callable[[float, bool], Signals] = plant.step
        """Turns the motor's drive and enable line into the next frame's signals."""
        self.polling = self._paced = False
        self._powered = True
        self._action, self._argument = Action.NONE, 0
        self._pending: Request | None = None
        self._reply: bytes | None = None
        self._heard = b""
        self._frames_left = self._polled_at = 0
        self._poll = Request.read(unit, "input", 0, POLLED_WORDS)
        try:
            self._boot(poll)
        except BaseException:
            board.close()
            raise
        if paced:
            self.pace()

    def pace(self) -> None:
        super().pace()
        self._paced = True

    def step(self) -> None:
        if self._paced:
            time.sleep(max(0.0, self.lead_s()))
        last = self.outputs
        signals = self.source(last.duty, last.level(INJECTOR_ENABLE))
        if self._hmi:
            self._hmi.watch(self.plant.buttons, self.answering)
        if self.silent:
            self.answering = False
        elif self.polling and not self._pending and not self.wire.busy:
            self._send(self._next_poll())
        self.outputs = outputs = self._run_board(signals)
        self.wire.end_frame(outputs)
        if outputs.display:
            self.lcd.write(outputs.display)
        if outputs.console:
            self.console = (self.console + outputs.console)[-_CONSOLE_KEPT:]
        if self._pending:
            self._listen(self._pending)
        self._end_frame()

    def exchange(self, request: Request) -> bytes | None:
        """Send a request once the line is free, and step until its reply or its timeout."""
        while self.polling and not self.silent and self.frames - self._polled_at >= _MOST_UNPOLLED:
            self.step()
        while self._pending or self.wire.busy:
            self.step()
        self._send(request)
        while self._pending:
            self.step()
        return self._reply

    def close(self) -> None:
        with self.held:
            self.board.close()

    @property
    def display(self) -> tuple[str, ...]:
        return (
            self._hmi.lines if self._hmi and "display" not in self.wiring.parts else self.lcd.lines
        )

    def power_off(self) -> None:
        self._powered = self.answering = False
        self.outputs = Outputs()
        self.lcd.power_cycle()

    def power_on(self) -> None:
        if not self._powered:
            self.board.power_cycle()
            self._powered, self._action = True, Action.NONE

    def wait_ready(self) -> None:
        end_s = self.time_s + _BOOT_S
        self.step()
        while self.time_s < end_s and not self.outputs.events & _STOPPED:
            if not self.outputs.baud:
                self.step()
            elif self.exchange(Request.read(self.device.unit, "input", 0, 1)):
                return
        last_words = self.console.strip().splitlines()[-2:]
        if not last_words and not self.outputs.events & _STOPPED:
            raise Silent(f"{self.name}: no answer from unit {self.device.unit}")
        cause = " ".join(map(str.strip, last_words)) or "main.py has ended"
        raise DeviceError(f"{self.name}: the firmware is not running: {cause}")

    def ctrl_c(self) -> None:
        self.act(Action.CTRL_C)

    def raise_exception(self) -> None:
        self.act(Action.EXCEPTION)

    def stall(self, ms: float) -> None:
        if not 0 <= ms <= 60_000:
            raise InputError(f"a stall of {ms:g} ms is outside 0 to 60 s")
        self.act(Action.STALL, round(ms))

    def hang(self) -> None:
        self.act(Action.HANG)

    def corrupt_flash(self) -> None:
        self.board.corrupt_flash()

    def heap_free(self) -> int:
        self.act(Action.MEASURE_HEAP)
        self.step()
        return self.outputs.heap_free

    def act(self, action: Action, argument: int = 0) -> None:
        """Have the board carry out an action at the start of the next frame."""
        if action in _ACTIONS:
            self.require(_ACTIONS[action])
        self._action, self._argument = action, argument

    def _boot(self, poll: bool) -> None:
        """Start the firmware while the plant stands still, so that time 0 finds both ready."""
        at_rest = self._signals_at_rest()
        self.source = lambda duty, enabled: at_rest
        self.wire.follow = True
        self.wait_ready()
        if poll:
            if self.wire.baud != 115200:
                self.device.write(baud="115200")
                self.wait(0.04)
                self.device.command("save")  # now, so that no save disturbs the run
                self.wait(0.2)
            self.polling = True
            self.wait_until(lambda: self.answering and not self._pending, _BOOT_S)
        self.wire.follow = poll
        self.source = self.plant.step
        self.frames = self._polled_at = 0

    def _run_board(self, signals: Signals) -> Outputs:
        received = self.wire.arrivals()
        if not self._powered:
            return Outputs()
        conditions = self.conditions | _ECHO * self.wire.echo
        for fault in self.plant.faults:
            conditions |= FAULT_CONDITIONS.get(fault, 0)
            if fault == "display-missing":
                self.lcd.power_cycle()
        action, self._action = self._action, Action.NONE
        try:
            return self.board.step(signals, received, conditions, action, self._argument)
        except BoardError as error:
            raise DeviceError(str(error)) from None

    def _next_poll(self) -> Request:
        unit = self.device.unit
        if self._hmi and (request := self._hmi.request(unit)):
            return request
        return (self.answering and self._beyond.request(unit, self.readings)) or self._poll

    def _send(self, request: Request) -> None:
        if request is self._poll:
            if request.frame[0] != self.device.unit:
                request = self._poll = Request.read(self.device.unit, "input", 0, POLLED_WORDS)
            self._polled_at = self.frames
        wire_us = self.wire.byte_us * (len(request.frame) + request.reply_size)
        self._pending, self._heard = request, b""
        self._frames_left = (wire_us + _PATIENCE_US) // FRAME_US + 1
        self.wire.take()
        self.wire.send(request.frame, self.wire.pause_us)

    def _listen(self, request: Request) -> None:
        self._heard += self.wire.take()
        self._reply = reply = request.reply_in(self._heard)
        self._frames_left -= 1
        if reply or not self._frames_left:
            self._pending = None
            if request is self._poll:
                self.answering = len(reply or b"") == request.reply_size
                if reply and self.answering:
                    self.readings = Readings(words_of(reply), self._beyond.values)
            elif reply:
                self._beyond.hear(request, reply)
                if self._hmi:
                    self._hmi.hear(request, reply)


class LockstepLink(Link):
    """Modbus to a rig's board. Waiting for a reply steps the rig."""

    simulated = True
    attempts = 16

    def __init__(self, rig: PinRig) -> None:
        self.name, self._rig = rig.name, rig

    def exchange(self, request: Request) -> bytes | None:
        return self._rig.exchange(request)

    def configure(self, baud: int, parity: Parity) -> None:
        self._rig.wire.baud, self._rig.wire.parity = baud, parity
        self._rig.step()  # the board changes over only once its reply has left

    def now(self) -> float:
        return self._rig.time_s

    def sleep(self, seconds: float) -> None:
        self._rig.wait(seconds)

    def close(self) -> None:
        self._rig.close()
