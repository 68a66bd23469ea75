"""A board as its description gives it: which signal is on which pin, and which parts are fitted."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pumppanel_sim.paths import FIRMWARE_DIR

BOARDS_DIR = FIRMWARE_DIR / "boards"
BUTTONS = ("dose", "preset", "concentration", "page", "ack", "prime")
CONTACTS = (*BUTTONS, "level", "jumper")
"""In the bit order of the `switches` register."""
PULSES = ("flowmeter", "tach", "bypass")
"""The last, a second flowmeter, is optional."""
OUTPUTS = ("injector_enable", "injector_pwm", "driver_enable", "buzzer", "lamp")
SPARES = ("spare1", "spare2", "spare3", "spare4", "spare5")
SENSORS = ("suction", "discharge", "temperature", *SPARES)
CONVERTERS = ("converter1", "converter2", "converter3", "converter4")
PARTS = ("display", "buttons", "thermometer", "voltage-inputs", "fram", *CONVERTERS)
"""What a board may lack, in the bit order of the `board_parts` register."""


@dataclass(frozen=True)
class Line:
    """A digital signal. An output is on, and a contact is closed, at the `active` level.

    An output through a `relay` wears out if it is flashed.
    """

    gpio: int
    active: str = "high"
    pull: str = "none"
    terminal: str = field(default="", compare=False)
    relay: bool = False


@dataclass(frozen=True)
class Input:
    """An analog input, on a pin or on a converter's channel.

    `volts` and `milliamps` are the signals that fill the converter's range; 0 is one that the
    input cannot take. A supply that is seen only through a diode has that diode's `drop_v`.
    """

    gpio: int | None = None
    converter: str = ""
    channel: int = 0
    volts: float = 0.0
    milliamps: float = 0.0
    drop_v: float = 0.0
    terminal: str = field(default="", compare=False)


@dataclass(frozen=True)
class Module:
    """A part on I²C."""

    address: int
    sda: int
    scl: int
    terminal: str = field(default="", compare=False)


@dataclass(frozen=True)
class Wiring:
    """Two boards are equal when the same firmware drives them alike, whatever their names."""

    pins: Mapping[str, Line]
    analog: Mapping[str, Input]
    modules: Mapping[str, Module]
    pwm_hz: int
    name: str = field(default="", compare=False)
    title: str = field(default="", compare=False)
    suction_span_kpa: float = field(default=1700.0, compare=False)
    suction_accuracy: float = field(default=0.005, compare=False)

    @classmethod
    def of(cls, tables: Mapping[str, Any]) -> "Wiring":
        """From a description whose quantities are in V, mA, Hz, kPa and %, as the shipped are."""
        transducer = tables["suction_transducer"]
        return cls(
            pins={name: _line(name, row) for name, row in tables["pins"].items()},
            analog={name: _input(row) for name, row in tables["analog"].items()},
            modules={name: Module(**row) for name, row in tables.get("modules", {}).items()},
            pwm_hz=round(_number(tables["pins"]["injector_pwm"]["rate"])),
            name=tables["name"],
            title=tables["title"],
            suction_span_kpa=_number(transducer["span"]),
            suction_accuracy=_number(transducer["accuracy"]) / 100,
        )

    @property
    def parts(self) -> tuple[str, ...]:
        """Those of `PARTS` that are fitted."""
        fitted = dict.fromkeys(self.modules, True) | {
            "buttons": "ack" in self.pins,
            "thermometer": "temperature" in self.analog,
            "voltage-inputs": any(each.volts for each in self.sensors.values()),
        }
        return tuple(part for part in PARTS if fitted.get(part))

    @property
    def fittings(self) -> tuple[str, ...]:
        """The parts, and the signals that have a pin. The second flowmeter is only a pin."""
        return (*self.parts, *self.pins)

    @property
    def sensors(self) -> dict[str, Input]:
        """The analog inputs but the supply."""
        return {name: self.analog[name] for name in SENSORS if name in self.analog}

    def gpio(self, signal: str) -> int:
        """The pin of a digital signal, or -1 if it is not wired."""
        return self.pins[signal].gpio if signal in self.pins else -1


def _number(quantity: str) -> float:
    return float(quantity.split()[0])


def _line(name: str, row: Mapping[str, Any]) -> Line:
    active = row.get("active", "high")
    resting = "up" if active == "low" else "down"
    pull = row.get("pull", resting if name in (*CONTACTS, *PULSES) else "none")
    return Line(row["gpio"], active, pull, row.get("terminal", ""), row.get("relay", False))


def _input(row: Mapping[str, Any]) -> Input:
    volts, milliamps, drop_v = (_number(row.get(k, "0")) for k in ("voltage", "current", "drop"))
    converter = f"converter{row['converter']}" if "converter" in row else ""
    place = row.get("gpio"), converter, row.get("channel", 0)
    return Input(*place, volts, milliamps, drop_v, row.get("terminal", ""))


def shipped_names() -> list[str]:
    return sorted((path.stem for path in BOARDS_DIR.glob("*.toml")), key=lambda n: (n[0] != "p", n))


@cache
def shipped(name: str) -> Wiring:
    return Wiring.of(tomllib.loads((BOARDS_DIR / f"{name}.toml").read_text(encoding="utf-8")))


PICO = shipped("pico")
