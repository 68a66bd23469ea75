"""Reads, compares and changes the stored settings of a board."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from pumppanel.client import Parity
from pumppanel.client.device import Device, Silent
from pumppanel.client.registers import INJECTING, Value
from pumppanel.config.values import LATER, LINE, LINE_SIGNALS, SLOTS, STORED, Settings, normalise
from pumppanel.errors import DeviceError
from pumppanel.terminal.readout import WARNINGS

_SAVE_S = 5.0  # four of the slowest erases take 1.6 s
_OUTLETS = {name for name in STORED if name.endswith("_outlet")}


@dataclass(frozen=True)
class Difference:
    """A setting whose value on the board is not the wanted one."""

    name: str
    board: Value
    wanted: Value


def _has(device: Device, register: str, bit: str) -> bool:
    return bit in cast(tuple[str, ...], device.get(register))


def is_lost(device: Device) -> bool:
    """Whether the board found no sound copy in flash, and so holds only defaults."""
    return _has(device, "alarms", "settings-lost")


def read_all(device: Device) -> Settings:
    """Every stored setting that the board has. One that an older firmware lacks reads as 0."""
    lacking = () if device.get("board_name") else LATER  # firmware 0.1 has no name
    found = device.read(*(name for name in STORED if name not in lacking))
    return {name: value for name, value in found.items() if value != 0 or STORED[name].low <= 0}


def warnings(device: Device) -> list[str]:
    """What the board finds that cannot work. It has looked by the tick after a change."""
    device.sleep(0.06)
    found = cast(tuple[str, ...], device.get("setting_warnings"))
    return [WARNINGS[name] for name in found]


def _is_same(device: Device, present: Settings, wanted: Mapping[str, Value], slot: int) -> bool:
    """Whether a preset holds the wanted lay. Until a transducer needs them, one that was stored
    before presets had outlets passes for the same lay on the usual ones.
    """
    lay = normalise(wanted, slot)
    if normalise(present, slot) == lay:
        return True
    own = {name: present[name] for name in lay}
    bare = {name: value for name, value in own.items() if name not in _OUTLETS}
    if any(own.get(name) for name in _OUTLETS) or normalise(bare, slot) != lay:
        return False
    signals = device.read(*LINE_SIGNALS) | dict(wanted)
    return all(signals[name] == "none" for name in LINE_SIGNALS)


def compare(device: Device, wanted: Mapping[str, Value]) -> list[Difference]:
    """Where the board differs. Unused rows of a preset that holds the wanted lay do not count."""
    present = device.read(*wanted)
    for key, slot in SLOTS.items():
        names = [name for name in STORED if name.startswith(f"{key}_")]
        whole = all(name in wanted for name in names)
        if whole and _is_same(device, present, wanted, slot):
            present |= {name: wanted[name] for name in names}
    outlets = {name: wanted[name] for name in _OUTLETS & {*wanted} if present[name] != wanted[name]}
    if outlets and device.is_first_firmware():
        present |= outlets
    differing = (name for name in STORED if name in wanted and present[name] != wanted[name])
    return [Difference(name, present[name], wanted[name]) for name in differing]


def change(device: Device, wanted: Mapping[str, Value]) -> list[Difference]:
    """Apply the settings whole or not at all, and read them back. Returns what changed."""
    differences = compare(device, wanted)
    changes = {each.name: each.wanted for each in differences}
    line = device.read(*LINE) | {name: changes[name] for name in LINE if name in changes}
    device.apply(changes)
    if any(name in changes for name in LINE):
        _follow(device, line)
    verify(device, differences)
    return differences


def verify(device: Device, changes: Sequence[Difference]) -> None:
    """Check that changes are still in force."""
    if wrong := compare(device, {each.name: each.wanted for each in changes}):
        raise DeviceError(f"{device.name}: {wrong[0].name} changed back; did the board restart?")


def _follow(device: Device, line: Settings) -> None:
    device.unit = int(str(line["unit"]))
    try:
        device.link.configure(int(str(line["baud"])), cast(Parity, line["parity"]))
        device.get("line_on_trial")
    except DeviceError as error:
        raise DeviceError(f"{error}; the old unit, baud and parity return in 60 s") from None


def save(device: Device) -> bool:
    """Put the settings in flash. False while the injector runs: the board saves once it stops."""
    if not _has(device, "unsaved", "settings"):
        return True
    device.command("save")
    end_s = device.now() + _SAVE_S
    while device.now() < end_s:
        with suppress(Silent):  # an erase deafens the board
            if not _has(device, "unsaved", "settings"):
                return True
            if device.get("dosing_state") in INJECTING:
                return False
        device.sleep(0.1)
    raise DeviceError(f"{device.name}: the settings are in force, but could not be saved to flash")
