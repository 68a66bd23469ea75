"""Reads a board's event log, and puts each entry into words."""

from dataclasses import dataclass

from pumppanel.client.device import Device, Refused
from pumppanel.client.registers import REGISTERS, Value
from pumppanel.errors import DeviceError

((SLOTS, _),) = REGISTERS["event1_time"].repeat
((_EXCEPTIONS, _),) = REGISTERS["exception1_type"].repeat
_FIELDS = ("start", "time", "kind", "detail")
_TRIES = 5


@dataclass(frozen=True)
class Event:
    """The board has no calendar, so a time is the number of a start-up and the seconds since."""

    number: int
    start: int
    time_s: float
    event: str
    detail: str


@dataclass(frozen=True)
class Raised:
    """An exception that the firmware has kept. Its line counts in the sources of that hash."""

    type: str
    file: str
    line: int
    count: int
    firmware_hash: str


def _detail(kind: Value, number: int) -> str:
    if kind in ("alarm-on", "alarm-off"):
        return str(REGISTERS["top_alarm"].from_counts(number + 1))
    if kind == "start":
        return str(REGISTERS["reset_cause"].from_counts(number))
    if kind == "service":
        return str(REGISTERS["service_state"].from_counts(number))
    if kind in ("dosing-on", "dosing-off"):
        return f"preset {number}"
    if kind == "copy-damaged":
        return "copy B" if number else "copy A"
    if kind == "setting-defaulted":
        named = (r.name for r in REGISTERS.values() if (r.space, r.address) == ("holding", number))
        return next(named, f"holding register {number}")
    return ""


def read_events(device: Device) -> list[Event]:
    """The events that the board still holds, oldest first."""
    for _ in range(_TRIES):
        count = int(device.number("event_count"))
        slots = range(1, min(count, SLOTS) + 1)
        found = device.read(*(f"event{slot}_{field}" for slot in slots for field in _FIELDS))
        # Events that came during the read took the oldest slots, which are therefore dropped.
        after = int(device.number("event_count"))
        if not count <= after < count + SLOTS:
            continue
        events = []
        for index in range(max(0, after - SLOTS), count):
            start, time_s, kind, detail = (found[f"event{index % SLOTS + 1}_{f}"] for f in _FIELDS)
            text = _detail(kind, int(str(detail)))
            events.append(Event(index + 1, int(str(start)), float(str(time_s)), str(kind), text))
        return events
    raise DeviceError(f"{device.name}: the event log keeps changing; is the board restarting?")


def read_exceptions(device: Device) -> list[Raised]:
    """The last few different ones, the latest first. Firmware before 0.3 keeps none."""
    found = []
    for number in range(1, _EXCEPTIONS + 1):
        names = (f"exception{number}_{each}" for each in ("type", "file", "line", "count", "hash"))
        try:
            name, path, *numbers = map(str, device.read(*names).values())
        except Refused:
            break
        line, count, digest = map(int, numbers)
        if name:
            found.append(Raised(name, path, line, count, f"{digest:07x}"))
    return found
