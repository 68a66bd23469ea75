"""The register table, and conversion between a register's value and its words on the bus."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from pumppanel.client import Space as Space
from pumppanel.errors import InputError
from pumppanel.files.units import KINDS, System, from_si, to_si
from pumppanel_sim.paths import FIRMWARE_DIR

Value: TypeAlias = int | float | str | tuple[str, ...] | None
"""A number in the register's unit, an enum's name, a text, the names of set bits, or None for
a reading that is unavailable."""

WRAP = 2**30
"""The board's clocks and 32-bit counters count modulo this."""
INJECTING = ("running", "bursting", "priming", "flushing", "manual")
"""The values of `dosing_state` in which the injector is driven."""

SPACES: tuple[Space, ...] = ("input", "holding")
MORE = {"alarms": "more_alarms", "unacknowledged": "more_unacknowledged"}
"""Each of these registers holds `ALARMS_IN_WORD` alarms, and goes on in another."""
ALARMS_IN_WORD = 30

_UNKNOWN_ALARM = re.compile(r"alarm-(\d\d?)")
_TYPES = ("u16", "i16", "u32", "enum", "bits", "bits32", "text")
_ACCESS = ("stored", "volatile", "calibration", "service")
_ADDRESSES = 5000  # from there on, the bus has the staged settings and a mirror of the inputs
_LIMITS = {"u16": (0, 0xFFFF), "i16": (-0x7FFF, 0x7FFF), "u32": (0, WRAP - 1)}
_UNAVAILABLE = {"u16": 0xFFFF, "i16": 0x8000, "u32": 0xFFFF_FFFF}
_ANSWER_IN = ContextVar("system", default=System.METRIC)


@contextmanager
def answering_in(system: System) -> Iterator[None]:
    """Within the block, a value that is out of range is refused in these units."""
    token = _ANSWER_IN.set(system)
    try:
        yield
    finally:
        _ANSWER_IN.reset(token)


@dataclass(frozen=True)
class Alarm:
    """One bit of the `alarms` register."""

    name: str
    rank: int
    level: str
    title: str
    action: str
    doc: str = ""


class _Alarms(dict[str, Alarm]):
    """By name. One that a board has and the table lacks is `alarm-NUMBER`, and comes first."""

    def __missing__(self, name: str) -> Alarm:
        if not (unknown := _UNKNOWN_ALARM.fullmatch(name)):
            raise KeyError(name)
        doc = "The board's firmware has an alarm that these tools do not know"
        return Alarm(name, 0, "alarm", f"UNKNOWN ALARM {unknown[1]}", "Read the panel", doc)


@dataclass(frozen=True)
class Reason:
    """One value of the `advice_reason` register."""

    name: str
    text: str
    doc: str


@dataclass(frozen=True)
class Register:
    """One value on the bus. `low`, `high` and `default` are in counts."""

    name: str
    template: str
    """The name in the table, with {} for each repeat."""
    repeat: tuple[tuple[int, int], ...]
    space: Space
    group: str
    address: int
    words: int
    type: str
    unit: str
    scale: float
    low: int
    high: int
    default: int
    choices: tuple[str, ...]
    access: str
    doc: str
    first_alarm: int | None = None
    """Of bits that are alarms, the number of the first."""

    @property
    def stored(self) -> bool:
        return self.access in ("stored", "calibration")

    @property
    def decimals(self) -> int:
        return max(0, math.ceil(-math.log10(self.scale) - 1e-9))

    def unit_in(self, system: System) -> str:
        """The unit in which people read this register. In metric it is the register's own."""
        kind = KINDS.get(self.unit)
        return system.unit(kind) if kind and system != System.METRIC else self.unit

    def digits(self, value: float, unit: str) -> str:
        """The roundest number of `unit` that the board would hold as `value`."""
        if unit == self.unit:
            return f"{value:.12g}"
        exact = from_si(to_si(value, self.unit), unit)
        roundest = round(exact * 32) / 32 if unit == "in" else 0  # as tips and hose are sold
        for near in (roundest, *(float(f"{exact:.{places}g}") for places in range(1, 13))):
            back = from_si(to_si(near, unit), self.unit)
            if round(back / self.scale) == round(value / self.scale):
                break
        return f"{Decimal(f'{near:.12g}'):f}"

    def limits(self, unit: str) -> str:
        """The range of a number, in words."""
        ends = (float(str(self.from_counts(counts))) for counts in (self.low, self.high))
        return f"{' to '.join(self.digits(end, unit) for end in ends)} {unit}".rstrip()

    def from_counts(self, counts: int) -> Value:
        """The value that a count stands for."""
        if self.type == "enum":
            return self.choices[counts] if counts < len(self.choices) else str(counts)
        if self.type.startswith("bits"):
            return tuple(self._bit(n) for n in range(counts.bit_length()) if counts >> n & 1)
        return counts if self.scale == 1 else round(counts * self.scale, self.decimals)

    def decode(self, words: Sequence[int]) -> Value:
        """The value in this register's words."""
        if self.type == "text":
            return b"".join(w.to_bytes(2) for w in words).rstrip(b"\0").decode("latin-1")
        counts = words[0] if self.words == 1 else words[0] << 16 | words[1]
        if self.space == "input" and counts == _UNAVAILABLE.get(self.type):
            return None
        if self.type == "i16" and counts & 0x8000:
            counts -= 0x10000
        return self.from_counts(counts)

    def encode(self, value: Value, unit: str = "") -> list[int]:
        """The words for a value. One that the board would refuse raises `InputError`, in `unit`."""
        if self.type == "text":
            return self._text_words(value)
        counts = self._counts(value, unit)
        return [counts & 0xFFFF] if self.words == 1 else [counts >> 16, counts & 0xFFFF]

    def _bit(self, bit: int) -> str:
        """A bit that the table does not know still gets a name, so that it is never lost."""
        if self.first_alarm is None:
            return self.choices[bit] if bit < len(self.choices) else f"bit-{bit}"
        number = self.first_alarm + bit
        return self.choices[number] if number < len(self.choices) else f"alarm-{number}"

    def _text_words(self, value: Value) -> list[int]:
        size = 2 * self.words
        if not (isinstance(value, str) and value.isascii() and value.isprintable()):
            raise InputError(f"{self.name}: {value!r} is not plain ASCII text")
        if len(value) > size:
            raise InputError(f"{self.name}: {value!r} is longer than {size} characters")
        data = value.encode().ljust(size, b"\0")
        return [int.from_bytes(data[i : i + 2]) for i in range(0, size, 2)]

    def _counts(self, value: Value, unit: str) -> int:
        if self.type == "enum":
            return self._choice(value)
        if self.type.startswith("bits"):
            names = value if isinstance(value, tuple | list) else (value,)
            return sum({1 << self._choice(name) for name in names})
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{self.name}: {value!r} is not a number")
        if not abs(value) < 1e300 or not self.low <= round(value / self.scale) <= self.high:
            unit = unit or self.unit_in(_ANSWER_IN.get())
            if unit != self.unit:
                given = f"{from_si(to_si(value, self.unit), unit):g} {unit}"
                raise InputError(f"{self.name}: {given} is outside {self.limits(unit)}")
            limits = f"{self.from_counts(self.low)} to {self.from_counts(self.high)} {self.unit}"
            raise InputError(f"{self.name}: {value:g} is outside {limits.rstrip()}")
        return round(value / self.scale)

    def _choice(self, name: object) -> int:
        if not isinstance(name, str) or name not in self.choices:
            raise InputError(f"{self.name}: {name!r} is not one of {', '.join(self.choices)}")
        return self.choices.index(name)


def _expand(
    space: Space, group: str, template: str, row: dict[str, Any], table: dict[str, Any]
) -> Iterator[Register]:
    kind, scale = row["type"], row.get("scale", 1)
    choices, access = row.get("choices", []), row.get("access", "stored")
    for key, word, known in (("type", kind, _TYPES), ("access", access, _ACCESS)):
        if word not in known:
            raise ValueError(f"its {key} must be one of {', '.join(known)}")
    first_alarm = row.get("first", 0) if (choices, kind) == ("alarms", "bits32") else None
    if choices == "alarms":
        choices = ["none", *table["alarm"]] if kind == "enum" else list(table["alarm"])
    elif choices == "reasons":
        choices = list(table["reason"])
    if kind == "enum":
        low, high = 0, len(choices) - 1
        default = choices.index(row.get("default", choices[0]))
    elif kind in _LIMITS:
        low = round(row["min"] / scale) if "min" in row else _LIMITS[kind][0]
        high = round(row["max"] / scale) if "max" in row else _LIMITS[kind][1]
        default = round(row.get("default", 0) / scale)
    else:
        low, high, default = 0, 0xFFFF if kind == "text" else (1 << len(choices)) - 1, 0
    repeat = tuple((count, stride) for count, stride in row.get("repeat", []))
    last = row["at"] + sum(count * max(stride, 1) - max(stride, 1) for count, stride in repeat)
    words = row["size"] // 2 if kind == "text" else 2 if kind.endswith("32") else 1
    if type(last + words) is not int or not 0 <= row["at"] <= last < last + words <= _ADDRESSES:
        raise ValueError(f"its addresses must be whole numbers from 0 to {_ADDRESSES - 1}")
    if math.prod(count for count, _ in repeat) > _ADDRESSES or not scale > 0:
        raise ValueError("it needs a scale above 0, and repeats that do not overlap")
    for index in product(*(range(count) for count, _ in repeat)):
        yield Register(
            name=template.format(*(i + 1 for i in index)),
            template=template,
            repeat=repeat,
            space=space,
            group=group,
            address=row["at"] + sum(i * step for i, (_, step) in zip(index, repeat, strict=True)),
            words=words,
            type=kind,
            unit=row.get("unit", ""),
            scale=scale,
            low=low,
            high=high,
            default=default,
            choices=tuple(choices),
            access="read" if space == "input" else access,
            doc=row["doc"],
            first_alarm=first_alarm,
        )


class Table(NamedTuple):
    """What one registers.toml defines, and the `source` that was read from it."""

    source: dict[str, Any]
    registers: dict[str, Register]
    alarms: dict[str, Alarm]
    reasons: dict[str, Reason]

    @classmethod
    def of(cls, source: dict[str, Any]) -> "Table":
        """Raises `InputError`, which names the line that is wrong."""
        alarms, reasons = {}, {}
        found: dict[str, Register] = {}
        try:
            where = "the table"
            for name, row in source["alarm"].items():
                where = f"alarm.{name}"
                alarms[name] = Alarm(name, **row)
                if type(row["rank"]) is not int:
                    raise ValueError("its rank must be a whole number")
            where = "the table"
            for name, row in source["reason"].items():
                where = f"reason.{name}"
                reasons[name] = Reason(name, **row)
            where = "the table"
            for space, groups in [(space, source[space]) for space in SPACES]:
                for group, rows in groups.items():
                    for where, row in rows.items():
                        for entry in _expand(space, group, where, row, source):
                            if found.setdefault(entry.name, entry) is not entry:
                                raise ValueError(f"two registers are named {entry.name}")
        except KeyError as error:
            raise InputError(f"{where}: has no {error.args[0]}") from None
        except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"{where}: {str(error).rpartition('() ')[2]}") from None
        ordered = sorted(found.values(), key=lambda e: (e.space != "input", e.address))
        return cls(source, {entry.name: entry for entry in ordered}, alarms, reasons)


INSTALLED = Table.of(tomllib.loads((FIRMWARE_DIR / "registers.toml").read_text(encoding="utf-8")))
TICKS_PER_S: int = INSTALLED.source["ticks_per_s"]
# The table in force. `forks.table_of` changes these in place, so that every importer follows.
REGISTERS, REASONS = dict(INSTALLED.registers), dict(INSTALLED.reasons)
ALARMS: dict[str, Alarm] = _Alarms(INSTALLED.alarms)
ADDED: list[Register] = []
"""A fork's own registers and settings, but for those that repeat."""
_in_force = INSTALLED
_followers: list[Callable[[], None]] = []


def in_force() -> Table:
    return _in_force


def put_in_force(table: Table) -> None:
    global _in_force
    if table.source == _in_force.source:
        return
    _in_force = table
    pairs: Any = (REGISTERS, table.registers), (ALARMS, table.alarms), (REASONS, table.reasons)
    for shared, entries in pairs:
        shared.clear()
        shared.update(entries)
    ADDED[:] = [r for r in REGISTERS.values() if r.name not in INSTALLED.registers and not r.repeat]
    for follower in _followers:
        follower()


def follows_table(derive: Callable[[], None]) -> Callable[[], None]:
    """Decorates a function that fills something from the table: now, and after each change."""
    _followers.append(derive)
    derive()
    return derive


def is_alarm(name: str) -> bool:
    """Whether a board can have given this name, be the alarm known or not."""
    return name in ALARMS or bool(_UNKNOWN_ALARM.fullmatch(name))


def register(name: str) -> Register:
    """Look a register up; an unknown name raises `InputError` with the nearest known one."""
    if name not in REGISTERS:
        nearest = get_close_matches(name, REGISTERS, n=1)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"no register or setting {name!r}{hint}")
    return REGISTERS[name]
