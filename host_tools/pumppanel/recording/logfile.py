"""The recording format: a header, then one JSON value to a line. See docs/recording.md.

Lines are only ever appended, and a line that is cut short is not valid JSON. So a crash can spoil
only the last one, and the reader can tell.
"""

import codecs
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from pumppanel.client.lines import TOLD
from pumppanel.client.registers import REGISTERS, Value, is_alarm, register
from pumppanel.config.values import LATER
from pumppanel.errors import InputError
from pumppanel.files.fields import located
from pumppanel.files.textfile import write_atomic

FORMAT, VERSION = "pumppanel-recording", 1
MOST_PULSES_HZ = 20_000
_LONGEST_LINE = 1_000_000
_LONGEST_GAP_US = 86_400_000_000
_SYNC_S = 1.0


class Sample(NamedTuple):
    """One tick. Time and pulses count from the first sample, and never wrap."""

    time_us: int
    flow_pulses: int
    flow_age_us: int
    """How long before this tick the last pulse came."""
    tach_pulses: int
    tach_age_us: int
    suction_raw: int
    discharge_raw: int
    temperature_raw: int
    level: int
    jumper: int
    # What the firmware made of them, in the registers' units:
    dosing_state: str
    alarms: list[str]
    flow: float | None
    suction: float | None
    discharge: float | None
    nozzle_pressure: float | None
    pump_needed: float | None
    suction_margin: float | None
    additive_demand: float | None
    additive_rate: float | None
    duty: float | None


_RAW = Sample._fields.index("dosing_state")
RESULTS = Sample._fields[_RAW + 2 :]


class Writer:
    """Every line reaches the system at once, and the disk within a second."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._synced_s = time.monotonic()

    def add(self, entry: Sample | Mapping[str, Value]) -> None:
        """Append a sample, or settings and states of the lines that have changed."""
        data: object = entry
        if not isinstance(entry, Sample):
            told = {name: value for name, value in entry.items() if name in TOLD}
            settings = {name: value for name, value in entry.items() if name not in TOLD}
            data = {"settings": settings} | ({"lines": told} if told else {})
        self._write(data)

    def explain(self, estimate: Mapping[str, Value]) -> None:
        """Append why the advice is what it is. The empty settings let any release read the line."""
        self._write({"settings": {}, "estimate": estimate})

    def _write(self, data: object) -> None:
        self._file.write(json.dumps(data, separators=(",", ":")) + "\n")
        if time.monotonic() - self._synced_s >= _SYNC_S:
            self.sync()

    def sync(self) -> None:
        os.fsync(self._file.fileno())
        self._synced_s = time.monotonic()


@contextmanager
def create(path: Path, settings: Mapping[str, Value], **notes: Value) -> Iterator[Writer]:
    """Start a log. Its header is in place, whole, before the first sample."""
    header = {"format": FORMAT, "version": VERSION, **notes, "columns": Sample._fields}
    # Release 0.1 refuses a setting that it does not know, but passes over a key.
    first = {name: value for name, value in settings.items() if name not in LATER}
    later = {name: value for name, value in settings.items() if name in LATER}
    write_atomic(path, json.dumps(header | {"settings": first, "later_settings": later}) + "\n")
    with path.open("a", encoding="utf-8", buffering=1) as file:
        writer = Writer(file)
        yield writer
        writer.sync()


class Reader:
    """Streams a log, so its length costs no memory. Anything wrong raises `InputError`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.torn = False
        """Whether the last line was cut short; known once the log has been read through."""
        lines = self._values()
        header = next(lines, (0, None))[1]
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise InputError(f"{path}: is not a log made by `pumppanel record`")
        if (version := header.get("version")) != VERSION:
            newer = isinstance(version, int) and version > VERSION
            cause = "needs a newer pumppanel" if newer else f"is not the number {VERSION}"
            raise InputError(f"{path}: version: {version!r} {cause}")
        if header.get("columns") != list(Sample._fields):
            raise InputError(f"{path}: columns: not those of a version {VERSION} log")
        with located(str(path)):
            self.settings = _settings(header)
            if "later_settings" in header:
                self.settings |= _settings(header, "later_settings")
        self.firmware = str(header.get("firmware", "unknown"))
        # An older log has only its target to say so.
        self.simulated = bool(
            header.get("simulated", header.get("target") in ("virtual", "rp2040"))
        )

    def __iter__(self) -> Iterator[Sample | dict[str, Value]]:
        lines, last = self._values(), None
        next(lines)
        for number, data in lines:
            try:
                if isinstance(data, dict):
                    yield _settings(data) | (_settings(data, "lines") if "lines" in data else {})
                else:
                    last = _sample(data, last)
                    yield last
            except InputError as error:
                raise InputError(f"{self.path}: line {number}: {error}") from None

    def _values(self) -> Iterator[tuple[int, Any]]:
        spoiled = number = 0
        with _open(self.path) as file:
            while line := file.readline(_LONGEST_LINE):
                number += 1
                if not line.strip(" \t\n\0\x1a"):  # a power cut can leave zeros at the end
                    continue
                if spoiled:
                    raise InputError(f"{self.path}: line {spoiled}: is damaged, or is not JSON")
                try:
                    data = json.loads(line)
                except (ValueError, RecursionError):
                    if number == 1:
                        return
                    spoiled = number
                else:
                    yield number, data
        self.torn = bool(spoiled)


def _open(path: Path) -> TextIO:
    """Also opens a log that an editor or a shell has saved again with a byte-order mark."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    with path.open("rb") as file:
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def _settings(data: Mapping[str, Any], key: str = "settings") -> dict[str, Value]:
    settings = data.get(key)
    if not isinstance(settings, dict):
        raise InputError(f"{key}: expected a table of names and values")
    for name, value in settings.items():
        if not (register(name).stored or (key == "lines" and name in TOLD)):
            raise InputError(f"{name} is not a stored setting")
        REGISTERS[name].encode(value)
    return settings


def _sample(data: Any, last: Sample | None) -> Sample:
    if not isinstance(data, list) or len(data) != len(Sample._fields):
        raise InputError(f"expected a list of {len(Sample._fields)} values")
    sample = Sample(*data)
    for name, value in zip(Sample._fields, data[:_RAW], strict=False):
        if type(value) is not int or not 0 <= value < (2**16 if name.endswith("raw") else 2**60):
            raise InputError(f"{name}: {value!r} is not a whole number in range")
    for name, value in zip(RESULTS, data[_RAW + 2 :], strict=True):
        if value is not None and not (type(value) in (int, float) and abs(value) < 1e9):
            raise InputError(f"{name}: {value!r} is not a number")
    if sample.dosing_state not in REGISTERS["dosing_state"].choices:
        raise InputError(f"dosing_state: {sample.dosing_state!r} is not a state")
    alarms: object = sample.alarms
    if not (isinstance(alarms, list) and all(is_alarm(str(alarm)) for alarm in alarms)):
        raise InputError(f"alarms: {alarms!r} is not a list of alarms")
    if last:
        elapsed_us = sample.time_us - last.time_us
        if not 0 < elapsed_us <= _LONGEST_GAP_US:
            raise InputError("time_us: must rise from one sample to the next, by a day at most")
        most = 1 + elapsed_us * MOST_PULSES_HZ // 1_000_000
        for name in ("flow_pulses", "tach_pulses"):
            if not 0 <= getattr(sample, name) - getattr(last, name) <= most:
                raise InputError(f"{name}: falls, or rises faster than {MOST_PULSES_HZ} Hz")
    return sample
