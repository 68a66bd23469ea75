"""The plant played into a board's test registers over a serial port, in the board's time."""

import math
import time
from contextlib import suppress

from pumppanel.boards import fitted
from pumppanel.client.device import Device
from pumppanel.client.link import Link, Request, SerialLink
from pumppanel.client.registers import INJECTING, MORE, REGISTERS, TICKS_PER_S, WRAP, Value
from pumppanel.errors import DeviceError
from pumppanel.rigs.rig import MOST_BEHIND_S, POLLED_WORDS, TOP_ALARM, Readings, Rig
from pumppanel_sim import pins
from pumppanel_sim.board.protocol import Outputs, Parity
from pumppanel_sim.plant import Plant
from pumppanel_sim.wiring import Wiring

_CONTACTS = {**pins.BUTTONS, "level": pins.LEVEL_SWITCH}
# The motor waits for `duty`, so most reads stop soon after it.
_SHORT = range(REGISTERS["ticks"].address + 2)
_TURNS = (range(40), _SHORT, _SHORT, _SHORT, range(POLLED_WORDS), _SHORT, _SHORT, _SHORT)
_OVERDUE_S = 0.05  # from the end of one feed, for other requests or a slow plant to delay the next
_MOST_UNSEEN_S = 0.1  # that the board is taken to have run since it was last read


class PortRig(Rig):
    """The board's own injector stays disabled; the plant's motor follows the `duty` register."""

    def __init__(
        self, link: SerialLink, plant: Plant, unit: int = 1, wiring: Wiring | None = None
    ) -> None:
        self._direct = Device(link, unit)
        try:
            super().__init__(link.name, plant, fitted.identify(self._direct, wiring))
        except BaseException:
            link.close()
            raise
        self.device = Device(_SharedLink(self, link), unit)
        self.device.rig, self.device.resting_mode = self, "simulate"
        self._flow_pulses = self._tach_pulses = self._flow_edge_us = self._tach_edge_us = 0
        self._signals = self._signals_at_rest()
        self._tapped = 0  # contacts closed since the last feed, so that no short press is missed
        self._feeds, self._fed_s = 0, 0.0
        self._driving = self._closed = False
        self._board_ticks: int | None = None
        self._board_s = 0.0  # its clock at the last poll, on the plant's scale
        try:
            self._take_over()
        except BaseException:
            link.close()
            raise

    def step(self) -> None:
        if self.lead_s() > 0 or self._overdue():  # otherwise the plant catches up first
            self._feed()
            time.sleep(max(0.0, self.lead_s()))
        self._advance()

    def lead_s(self) -> float:
        """How far the plant is ahead of the board's own clock, which a busy computer can slow."""
        if self.silent:
            return super().lead_s()
        lead_s = self.time_s - self._board_s - min(time.monotonic() - self._fed_s, _MOST_UNSEEN_S)
        if lead_s < -MOST_BEHIND_S:
            self._board_s = self.time_s
            return 0.0
        return lead_s

    def keep_up(self) -> None:
        """Bring the plant up to the board's clock, and the board too if it is overdue."""
        for _ in range(math.ceil(-self.lead_s() / pins.FRAME_S)):
            self._advance()
        if self._overdue():
            self._feed()

    def close(self) -> None:
        """Leave the board on its own sensors, with dosing off."""
        if not self._closed:
            self._closed = True
            with suppress(DeviceError):  # with the link gone, both expire by themselves
                self._direct.write(dosing="off", service_mode="off")
            self._direct.close()

    def _overdue(self) -> bool:
        return time.monotonic() - self._fed_s >= _OVERDUE_S

    def _take_over(self) -> None:
        if self._direct.get("service_state") == "no-jumper":
            raise DeviceError(f"{self.name}: fit the service jumper; simulated sensors need it")
        self._direct.write(dosing="off")
        self._enter_simulation()
        self._poll(range(POLLED_WORDS))

    def _enter_simulation(self) -> None:
        self._direct.write(service_mode="simulate", manual_duty=0, **self._sensors())

    def _advance(self) -> None:
        self._signals = signals = self.plant.step(self.outputs.duty, self._driving)
        start_us = self.frames * pins.FRAME_US
        if signals.flow_edges_us:
            self._flow_pulses += len(signals.flow_edges_us)
            self._flow_edge_us = start_us + signals.flow_edges_us[-1]
        if signals.tach_edges_us:
            self._tach_pulses += len(signals.tach_edges_us)
            self._tach_edge_us = start_us + signals.tach_edges_us[-1]
        self._tapped |= signals.grounded
        self._end_frame()

    def _feed(self) -> None:
        if self.silent:
            self.answering, self.outputs, self._driving = False, Outputs(), False
            self._board_s, self._board_ticks = self.time_s, None
            return
        self._direct.unit = self.device.unit
        if self.readings["service_state"] == "jumper":  # it expired while the host was held up
            self._enter_simulation()
        else:
            self._direct.write(**self._sensors())
        self._feeds += 1
        self._poll(_TURNS[self._feeds % len(_TURNS)])

    def _poll(self, span: range) -> None:
        words = list(self.readings.words)
        top_before = words[TOP_ALARM] if words else 0
        words[span.start : span.stop] = self._direct.read_words("input", span.start, len(span))
        beyond = self.readings.beyond if words[TOP_ALARM] else {}
        self.readings, self.answering = Readings(words, beyond), True
        ticks = int(str(self.readings["ticks"]))
        if self._board_ticks is not None and ticks >= self._board_ticks:  # else it has restarted
            self._board_s += (ticks - self._board_ticks) / TICKS_PER_S
        self._board_ticks, self._fed_s = ticks, time.monotonic()
        self.pace()
        self._driving = self.readings["dosing_state"] in INJECTING
        self.outputs = Outputs(words[REGISTERS["duty"].address] / 10_000)
        # Whatever the table has, since the board may have more alarms.
        if words[TOP_ALARM] and (span is _TURNS[0] or words[TOP_ALARM] != top_before):
            self.readings.beyond = self._direct.read(*MORE.values())

    def _sensors(self) -> dict[str, Value]:
        codes, count = self._signals.adc_codes, pins.ADC_SAMPLES
        suction, discharge, temperature = (
            sum(code << 4 | code >> 8 for code in codes[at : at + count]) // count
            for at in range(0, 3 * count, count)
        )
        grounded, self._tapped = self._tapped | self._signals.grounded, 0
        return {
            "test_suction": suction,
            "test_discharge": discharge,
            "test_temperature": temperature,
            "test_switches": tuple(name for name, pin in _CONTACTS.items() if grounded >> pin & 1),
            "test_flow_pulses": self._flow_pulses & 0xFFFF,
            "test_tach_pulses": self._tach_pulses & 0xFFFF,
            "test_flow_edge_us": self._flow_edge_us % WRAP,
            "test_tach_edge_us": self._tach_edge_us % WRAP,
            "test_clock_us": self.frames * pins.FRAME_US % WRAP,
        }


class _SharedLink(Link):
    """The caller's way to the board, which keeps the plant running between its requests."""

    def __init__(self, rig: PortRig, port: SerialLink) -> None:
        self.name, self._rig, self._port = port.name, rig, port

    def exchange(self, request: Request) -> bytes | None:
        self._rig.keep_up()
        return self._port.exchange(request)

    def advice(self) -> str:
        return self._port.advice()

    def configure(self, baud: int, parity: Parity) -> None:
        self._port.configure(baud, parity)

    def now(self) -> float:
        return self._rig.time_s

    def sleep(self, seconds: float) -> None:
        self._rig.wait(seconds)

    def close(self) -> None:
        self._rig.close()
