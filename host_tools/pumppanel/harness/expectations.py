"""The [[expect]] tables of a scenario: what they ask, and the verdict as the frames go by."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from pumppanel.client.registers import ALARMS, REGISTERS, Value
from pumppanel.config import values
from pumppanel.errors import InputError
from pumppanel.files import units
from pumppanel.files.fields import Table, choose, fold, located
from pumppanel.files.units import System
from pumppanel.harness import signals
from pumppanel.harness.events import read_frames, read_names
from pumppanel.harness.signals import NoAnswer, Probe, Signal, View
from pumppanel_sim.pins import FRAME_S, FRAMES_PER_S

_SUBJECTS = ("truth", "register", "alarm", "pin", "display")
EXPECT_KEYS = (
    *("name", *_SUBJECTS, "is", "is_not", "min", "max", "tolerance"),
    *("at", "within", "until", "window"),
)
_WORDING = {"is": "is", "is_not": "is not", "min": "is at least", "max": "is at most"}
_ROUNDING = 1e-9
_NUMBERS = int, float


@dataclass(frozen=True)
class Expectation:
    """Times are frames. It must be met by `due`, and if it `holds`, from then until `end`."""

    title: str
    subject: Signal
    conditions: Mapping[str, Value | Signal]
    """By key of `_WORDING`: a value in the subject's unit, or a truth to compare with."""
    start: int
    due: int
    end: int
    holds: bool
    window: int = 1
    tolerance: float = 0.0
    relative: float = 0.0
    titles: Mapping[System, str] = field(default_factory=dict)
    """The title in each system of units, if it has any. `title` is in the registers' own."""

    def title_in(self, system: System) -> str:
        return self.titles.get(system, self.title)

    def accepts(self, key: str, found: Value, wanted: Value) -> bool:
        if key == "is_not":
            return not self.accepts("is", found, wanted)
        if self.subject.kind == "screen":
            return " ".join(str(wanted).split()) in " ".join(str(found).split())
        if not (isinstance(found, _NUMBERS) and isinstance(wanted, _NUMBERS)):
            return key == "is" and found == wanted
        slack = self.tolerance + self.relative * abs(wanted) + _ROUNDING
        return (key == "max" or found >= wanted - slack) and (
            key == "min" or found <= wanted + slack
        )


def in_system(value: float, unit: str, system: System) -> tuple[float, str]:
    """A number in a register's unit, as a number and a unit of this system."""
    if system == System.METRIC or unit not in units.KINDS:
        return value, unit
    shown = system.unit(units.KINDS[unit])
    return round(units.from_si(units.to_si(value, unit), shown), 9), shown


def show(signal: Signal, value: Value, system: System = System.METRIC) -> str:
    """A value with its unit."""
    if isinstance(value, int | float):
        value, unit = in_system(value, signal.unit, system)
        digits = f"{value:z.0f}" if abs(value) >= 10_000 else f"{value:z.5g}"
        return f"{digits} {unit}".rstrip()
    if signal.kind in ("screen", "text"):
        return f'"{value}"'
    return values.show(REGISTERS["alarms"], value)


def _read_subject(table: Table, truths: Mapping[str, Signal]) -> Signal:
    key = table.one_of(*_SUBJECTS)
    if key == "truth":
        return truths[table.choice(key, truths)]
    if key == "register":
        return signals.register(table.choice(key, REGISTERS))
    if key == "alarm":
        return signals.alarm(table.choice(key, ALARMS))
    return signals.PINS[table.choice(key, signals.PINS)] if key == "pin" else signals.DISPLAY


def _read_wanted(
    table: Table, key: str, subject: Signal, truths: Mapping[str, Signal]
) -> Value | Signal:
    if subject.kind != "number" and key in ("min", "max"):
        raise table.error(key, f"{subject.name} is not a number")
    if subject.kind == "choice":
        return _read_choice(table, key, subject)
    if subject.kind == "names":
        names = read_names(table, key, subject.choices)
        return tuple(name for name in subject.choices if name in names)
    if subject.kind == "text":
        return table.text(key, default="")
    text = str(table.raw(key))
    if fold(text) == "unavailable" and key in ("is", "is_not"):
        return None
    with located(f"{table.where}: {key}"):
        if fold(text).startswith("true_"):
            truth = truths[choose(text.strip()[5:], truths, "truth")]
            if truth.unit != subject.unit:
                raise InputError(f"{truth.name} and {subject.name} are not in the same unit")
            return truth
        if subject.unit:
            return units.parse_in(table.raw(key), subject.unit)
    return table.number(key)


def _read_choice(table: Table, key: str, subject: Signal) -> str:
    given = table.raw(key)
    word = signals.OFF_ON[given] if isinstance(given, bool) else str(given)
    with located(f"{table.where}: {key}"):
        return choose(word, subject.choices, "value")


def _read_conditions(
    table: Table, subject: Signal, truths: Mapping[str, Signal]
) -> dict[str, Value | Signal]:
    keys = [key for key in _WORDING if key in table]
    if subject.kind == "screen":
        if keys not in ([], ["is"]):
            raise table.error(keys[-1], 'a display takes only is = "shown" or "absent"')
        shown = table.choice("is", ("shown", "absent"), "shown") == "shown"
        return {"is" if shown else "is_not": table.text("display")}
    if not keys and "alarm" in table:
        return {"is": "on"}
    if not keys:
        raise InputError(f"{table.where}: give one of {', '.join(_WORDING)}")
    return {key: _read_wanted(table, key, subject, truths) for key in keys}


def _read_tolerance(table: Table, subject: Signal) -> tuple[float, float]:
    """Absolute and relative. A percentage is relative, unless the subject is itself in %."""
    if "tolerance" not in table:
        return 0.0, 0.0
    with located(f"{table.where}: tolerance"):
        size, name = units.split(str(table.raw("tolerance")))
        if size < 0:
            raise InputError("cannot be negative")
        if name and units.unit(name).name == "%" and subject.unit != "%":
            return 0.0, size / 100
        if bool(name) != bool(subject.unit):
            raise InputError(f"write it in % or as {size:g} {subject.unit}".rstrip())
        if not name:
            return size, 0.0
        own = units.unit(subject.unit)
        return size * units.unit(name, own.dimension).size / own.size, 0.0


def _read_times(table: Table, window: int, last: int) -> tuple[int, int, int]:
    timed = any(key in table for key in ("within", "until"))
    start = read_frames(table, "at") if "at" in table else 0 if timed else max(last - window, 0)
    due = start + max(read_frames(table, "within", default="0 s"), window if window > 1 else 0)
    due = max(due, 1) if timed or "at" in table else max(due, last)
    end = due
    if "until" in table:
        end = last if fold(str(table.raw("until"))) == "end" else read_frames(table, "until")
    if max(due, end) > last:
        late_s = max(due, end) * FRAME_S
        raise InputError(f"{table.where}: reaches {late_s:g} s, after the end of the scenario")
    if end < due:
        raise table.error("until", f"comes before {due * FRAME_S:g} s, when the check begins")
    return start if window > 1 or "within" in table else due, due, end


def _describe(
    table: Table, subject: Signal, conditions: Mapping[str, Value | Signal], system: System
) -> str:
    wording = {"is": "shows", "is_not": "lacks"} if subject.kind == "screen" else _WORDING
    clauses = (
        f"{wording[key]} {each.name if isinstance(each, Signal) else show(subject, each, system)}"
        for key, each in conditions.items()
    )
    text = f"{subject.name} {' and '.join(clauses)}"
    start = "from" if any(key in table for key in ("within", "until", "window")) else "at"
    words = {"tolerance": "±", "window": "over", "at": start, "within": "within", "until": "until"}
    text = " ".join([text, *(f"{word} {table.raw(k)}" for k, word in words.items() if k in table)])
    return f"{table.text('name')} ({text})" if "name" in table else text


def read_expectation(table: Table, truths: Mapping[str, Signal], last: int) -> Expectation:
    """`last` is the scenario's last frame."""
    subject = _read_subject(table, truths)
    conditions = _read_conditions(table, subject, truths)
    for key in ("tolerance", "window"):
        if key in table and subject.kind != "number":
            raise table.error(key, f"{subject.name} is not a number")
    window = read_frames(table, "window", "20 ms", "20 ms")
    titles = {system: _describe(table, subject, conditions, system) for system in System}
    title, holds = titles[System.METRIC], "until" in table
    times = _read_times(table, window, last)
    tolerance = _read_tolerance(table, subject)
    return Expectation(title, subject, conditions, *times, holds, window, *tolerance, titles)


def only_alarms(allowed: list[str], last: int) -> Expectation:
    title = f"no alarm but {', '.join(allowed)}" if allowed else "no alarm"
    return Expectation(title, signals.other_alarms(allowed), {"is": ()}, 1, 1, last, True)


class Check:
    """Follows one expectation through a run. `lag` frames are allowed for a slow link."""

    def __init__(self, expectation: Expectation, lag: int = 0) -> None:
        self.expectation = wish = expectation
        self.passed: bool | None = None
        self.time_s = 0.0
        """When it was settled."""
        self._due = wish.due + lag
        self._end = max(wish.end, self._due)
        self._first = self._due if wish.holds or wish.start == wish.due else wish.start
        if wish.window > 1:
            self._first = max(self._first, wish.start + wish.window)
        self._subject = Probe(wish.subject, wish.window)
        conditions = wish.conditions.items()
        self._fixed = {key: each for key, each in conditions if not isinstance(each, Signal)}
        self._truths = {
            key: Probe(each, wish.window) for key, each in conditions if isinstance(each, Signal)
        }
        self._low, self._high = math.inf, -math.inf
        self._last: tuple[Value, dict[str, Value]] | None = None

    @property
    def end(self) -> int:
        return self._end

    @property
    def finding(self) -> str:
        return self.finding_in(System.METRIC)

    def follow(self, frame: int, view: View) -> None:
        """Call after every frame from `expectation.start`, until `passed` is set."""
        try:
            found, wanted = self._subject.read(view), self._fixed
            if self._truths:
                wanted = wanted | {key: probe.read(view) for key, probe in self._truths.items()}
        except NoAnswer:
            pass
        else:
            if frame < self._first:
                return
            if (found, wanted) != self._last:  # or it has been judged already
                self._judge(found, wanted, frame)
        if self.passed is None and frame >= self._end:
            self._settle(self.expectation.holds and self._last is not None, frame)

    def _judge(self, found: Value, wanted: dict[str, Value], frame: int) -> None:
        wish = self.expectation
        self._last = found, wanted
        if isinstance(found, _NUMBERS) and not self._low <= found <= self._high:
            self._low, self._high = min(self._low, found), max(self._high, found)
        met = all([wish.accepts(key, found, value) for key, value in wanted.items()])
        if met != wish.holds:
            self._settle(met, frame)

    def _settle(self, passed: bool, frame: int) -> None:
        self.passed, self.time_s = passed, frame / FRAMES_PER_S

    def finding_in(self, system: System) -> str:
        """What was found; empty until the check is settled."""
        wish = self.expectation
        if self.passed is None:
            return ""
        if self._last is None:
            return "the board did not answer"
        if self.passed and wish.holds:
            if self._low > self._high:
                return "held"
            low, high = (show(wish.subject, each, system) for each in (self._low, self._high))
            return low if low == high else f"{low.split()[0]} to {high}"
        found, wanted = self._last
        text = show(wish.subject, found, system)
        for key, reference in wish.conditions.items():
            if isinstance(reference, Signal):
                text += f" against {show(reference, wanted[key], system)}"
        return f"{text} at {self.time_s:.2f} s"
