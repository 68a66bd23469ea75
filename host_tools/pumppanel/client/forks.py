"""Puts the register table of another firmware tree in force, once it is known to be sound."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pumppanel.client import registers
from pumppanel.client.registers import INSTALLED, SPACES, Table
from pumppanel.errors import InputError
from pumppanel.files.textfile import read_text, read_toml

_NAMES = "pumpfw/registers/generated/regs.py", "pumpfw/regs.py"  # the second is firmware 0.1's
_NUMBER = re.compile(r"^(\w+) = const\((1 << )?(\d+)\)", re.MULTILINE)


@contextmanager
def table_of(firmware: Path | None) -> Iterator[None]:
    """Within the block `REGISTERS`, `ALARMS` and `REASONS` are that tree's, if one is given."""
    before = registers.in_force()
    if firmware:
        registers.put_in_force(_read(firmware))
    try:
        yield
    finally:
        registers.put_in_force(before)


def _read(firmware: Path) -> Table:
    path = firmware / "registers.toml"
    generated = next((firmware / name for name in _NAMES if (firmware / name).is_file()), None)
    numbers = _numbers(read_text(generated)) if generated else {}
    if not path.exists():
        if generated and (problem := _unlike(INSTALLED, numbers, whole=False)):
            raise InputError(f"{path}: is missing, and the installed table will not do: {problem}")
        return INSTALLED
    source = read_toml(path)
    source.setdefault("reason", {})  # firmware 0.1 gives none
    if source == INSTALLED.source:
        own = table = INSTALLED
    else:
        try:
            own = Table.of(source)
            table = Table.of(_filled_in(source))
            _check_places(table)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if generated and (problem := _unlike(own, numbers, whole=True)):
        raise InputError(f"{path}: does not match {generated}: {problem}; run `make generate`")
    return table


def _filled_in(source: dict[str, Any]) -> dict[str, Any]:
    """With what only the installed table has, which an older tree gives as an older board does."""
    filled, installed = dict(source), INSTALLED.source
    own = {name for space in SPACES for rows in source[space].values() for name in rows}
    for space in SPACES:
        filled[space] = dict(source[space])
        for group, rows in installed[space].items():
            lacking = {name: row for name, row in rows.items() if name not in own}
            filled[space][group] = source[space].get(group, {}) | lacking
    for kind in ("alarm", "reason"):
        if list(source[kind]) == list(installed[kind])[: len(source[kind])]:
            filled[kind] = installed[kind] | source[kind]
    return filled


def _check_places(table: Table) -> None:
    """The tools count on the installed registers being where they are."""
    taken: dict[tuple[str, int], str] = {}
    for name, entry in table.registers.items():
        known = INSTALLED.registers.get(name, entry)
        if (entry.space, entry.address, entry.words) != (known.space, known.address, known.words):
            place = f"{known.space} register {known.address}"
            raise InputError(f"{name}: must stay at {place}, with its size")
        for address in range(entry.address, entry.address + entry.words):
            if (other := taken.setdefault((entry.space, address), name)) != name:
                raise InputError(f"{name}: {entry.space} register {address} is also {other}")


def _numbers(text: str) -> dict[str, int]:
    """The constants of a generated module. Before 0.3 an alarm's number is only in its mask."""
    numbers = {}
    for name, is_mask, number in _NUMBER.findall(text):
        key = name.replace("ALARM_", "ALARM_NUMBER_", 1) if is_mask else name
        numbers[key] = int(number)
    return numbers


def _constant(name: str) -> str:
    return name.replace("{}", "").replace("-", "_").upper()


def _unlike(table: Table, numbers: Mapping[str, int], whole: bool) -> str:
    """How the firmware's constants differ. Unless `whole`, it may lack some of the table."""
    wanted = {
        f"ALARM_NUMBER_{_constant(name)}": (f"alarm {name}", number)
        for number, name in enumerate(table.alarms)
    }
    for key in numbers:
        if key.startswith("ALARM_NUMBER_") and key not in wanted:
            name = key.removeprefix("ALARM_NUMBER_").lower().replace("_", "-")
            return f"only the firmware has alarm {name}"
    for entry in table.registers.values():
        wanted.setdefault(_constant(entry.template), (entry.name, entry.address))
    for key, (name, number) in wanted.items():
        if key not in numbers and whole:
            return f"only the table has {name}"
        if numbers.get(key, number) != number:
            return f"{name} is {number} in the table and {numbers[key]} in the firmware"
    return ""
