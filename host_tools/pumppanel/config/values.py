"""Single settings as people type and read them, and which of them belong to one board."""

import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from pumppanel.client import presets
from pumppanel.client.registers import REGISTERS, Register, Value, answering_in, follows_table
from pumppanel.errors import InputError
from pumppanel.files import layfile, units
from pumppanel.files.fields import choose, fold, located
from pumppanel.files.textfile import legible
from pumppanel.files.units import System

Settings: TypeAlias = dict[str, Value]

STORED: dict[str, Register] = {}
SLOTS = {f"preset{slot}": slot for slot in range(1, presets.SLOTS + 1)}
PLAIN: list[str] = []
"""The settings that are not part of a preset."""
LATER: list[str] = []
"""The settings that firmware 0.1 and its host tools do not know."""
# Addresses never move.
_IN_0_1 = ((1, 14), (16, 28), (32, 41), (48, 56), (64, 67), (72, 87), (128, 130), (256, 1343))


@follows_table
def _list_settings() -> None:
    STORED.clear()
    STORED.update({name: entry for name, entry in REGISTERS.items() if entry.stored})
    PLAIN[:] = [name for name in STORED if name.partition("_")[0] not in SLOTS]
    old = {address for first, last in _IN_0_1 for address in range(first, last + 1)}
    LATER[:] = [name for name, entry in STORED.items() if entry.address not in old]


LINE = ("unit", "baud", "parity")
LINE_SIGNALS = [name for name in PLAIN if STORED[name].template == "outlet{}_signal"]
_MEASURED = "_zero$|_span$|^meter|^injector_|^loop_gain"
MEASURED = [name for name in PLAIN if re.search(_MEASURED, name)]
"""What `calibrate` and `tune` find."""
ONE_TRUCKS = [*MEASURED, *(name for name in PLAIN if name.startswith("proof"))]
"""What differs from truck to truck in a fleet."""


def parse(entry: Register, given: object) -> Value:
    """A value in the register's unit, rounded as the board will hold it."""
    value: Value
    with located(entry.name):
        if isinstance(given, bool) or not isinstance(given, str | int | float):
            raise InputError("expected a number or text in quotes")
        if entry.type == "text":
            value = legible(str(given)).strip()
        elif entry.choices:
            value = choose(str(given), entry.choices, "choice")
        elif entry.unit:
            value = units.parse_in(given, entry.unit)
        else:
            value = units.parse_number(str(given))
            if entry.scale == 1 and not value.is_integer():
                raise InputError(f"{given} is not a whole number")
    return entry.decode(entry.encode(value, units.customary_unit(given)))


def unit_of(entry: Register, system: System = System.METRIC) -> str:
    """The unit in which `show` gives a register."""
    return entry.unit_in(system)


def show(entry: Register, value: Value, system: System = System.METRIC) -> str:
    """A value in a system of units, such that `parse` reads it back to the same counts."""
    if value is None:
        return "unavailable"
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    unit = unit_of(entry, system)
    text = value if isinstance(value, str) else entry.digits(value, unit)
    return f"{text} {unit}" if unit else text


def display_name(text: str) -> str:
    """As much of a lay's name as a preset can hold, with a warning if that is not all of it."""
    text, size = legible(text), 2 * REGISTERS["preset1_name"].words
    spaced = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)  # 1¾ must not become 13/4
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))  # no accents
    letters = letters.replace("\u2044", "/").replace("ß", "ss")
    name = re.sub("[^ -~]", "?", letters)[:size].strip()
    if name != text:
        logging.getLogger(__name__).warning(
            "a preset's name holds %d ASCII characters, so %r is shortened or respelt as %r",
            *(size, text, name),
        )
    return name


def lay_settings(path: Path, slot: int, name: str | None = None) -> Settings:
    """A preset that holds the lay of a lay file, under the lay's own name unless one is given."""
    found = layfile.load(path)
    name = display_name(found.name) if name is None else name
    with located(str(path)), answering_in(found.system):
        return presets.preset_settings(found.lay, slot, name)


def normalise(values: Mapping[str, Value], slot: int) -> Settings:
    """A preset's settings as its lay would be loaded afresh, so that equal lays compare equal."""
    with suppress(InputError):  # no valid lay: leave it as it is
        lay = presets.preset_lay(values, slot)
        return presets.preset_settings(lay, slot, str(values[f"preset{slot}_name"]))
    return presets.preset_settings(None, slot) | {
        name: values[name] for name in presets.preset_registers(slot) if name in values
    }


def read_assignments(arguments: Sequence[str]) -> Settings:
    """`NAME=VALUE ...` or one `NAME VALUE`. A preset takes a lay file or `empty`."""
    if len(arguments) > 1 and not any("=" in argument for argument in arguments):
        arguments = [f"{arguments[0]}={' '.join(arguments[1:])}"]
    lays: dict[str, str] = {}
    singles: Settings = {}
    seen = set()
    for argument in arguments:
        key, equals, text = argument.partition("=")
        if not (equals and key):
            raise InputError(f'{argument!r}: expected NAME=VALUE, as in concentration="25 ppm"')
        name = choose(key, [*REGISTERS, *SLOTS], "setting")
        if name in seen:
            raise InputError(f"{name} is given twice")
        seen.add(name)
        if name in STORED:
            singles[name] = parse(STORED[name], text)
        elif name not in SLOTS:
            raise InputError(f"{name} is not a stored setting")
        else:
            lays[name] = text
    settings: Settings = {}
    for key, text in lays.items():
        if fold(text) in ("empty", ""):
            settings |= presets.preset_settings(None, SLOTS[key])
        else:
            settings |= lay_settings(Path(text), SLOTS[key], "" if f"{key}_name" in seen else None)
    return settings | singles
