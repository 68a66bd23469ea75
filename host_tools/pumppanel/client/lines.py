"""What a board knows of each line: a nozzle of its preset, and the hose that feeds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pumppanel.client.device import Device, Refused
from pumppanel.client.presets import MAX_NOZZLES, NOZZLE_FLOWS
from pumppanel.client.registers import REGISTERS, Value
from pumppanel_sim.hydraulics import Lay

NUMBERS = range(1, MAX_NOZZLES + 1)
READINGS = [
    r.name for r in REGISTERS.values() if r.space == "input" and r.group in ("Lines", "Bypass")
]
TOLD = [r.name for r in REGISTERS.values() if r.access == "volatile" and r.group == "Lines"]
"""What the operator has told the panel, which lasts until the preset changes."""
FIGURES = {
    "flow": "nozzle{}_flow",
    "nozzle_pressure": "nozzle{}_tip_pressure",
    "share": "line{}_share",
    "gate": "line{}_gate",
    "pressure": "line{}_pressure",
}
"""The register behind each reading of a `Line`."""

ESTIMATE = (
    "explanation",
    "runner_up",
    "loss_seen",
    "loss_spread",
    *(f"line{n}_phase" for n in NUMBERS),
)
"""The registers that say why the advice is what it is."""


def has_estimate(device: Device) -> bool:
    """Firmware before 0.3 has no such registers."""
    try:
        device.get("explanation")
    except Refused:
        return False
    return True


@dataclass(frozen=True)
class Line:
    """Figures are in their registers' units, and None when they are unavailable."""

    line: int
    kind: str
    state: str
    flow: float | None
    nozzle_pressure: float | None
    share: float | None
    gate: float | None
    pressure: float | None
    proposal: str | None
    suspect: bool
    lengths: int
    floors: int
    set_to: float | None
    """The flow that its nozzle has been set to at the panel."""


def lines_of(values: Mapping[str, Any]) -> list[Line]:
    """From the readings and the preset's settings. Firmware 0.1 has only the nozzles' figures."""
    lines = []
    for n in NUMBERS:
        nozzle = f"preset{values['preset']}_nozzle{n}_"
        if not values[nozzle + "section"] or values.get(f"line{n}_state") == "none":
            break
        setting = values.get(f"line{n}_setting")
        is_proposed = f"line{n}" in values.get("proposed_lines", ())
        lines.append(
            Line(
                line=n,
                kind=values[nozzle + "kind"],
                state=values.get(f"line{n}_state", "open"),
                **{field: values.get(name.format(n)) for field, name in FIGURES.items()},
                proposal=values["proposal"]
                if is_proposed and values["proposal"] != "none"
                else None,
                suspect=values.get("suspect_line") == n,
                lengths=values.get(f"line{n}_lengths", 0),
                floors=values.get(f"line{n}_floors", 0),
                set_to=(values[nozzle + NOZZLE_FLOWS[setting - 1]] or None) if setting else None,
            )
        )
    return lines


def valve_of(lay: Lay, name: str) -> str | None:
    """The section that starts at the valve by which the board gates this section's nozzle.

    None if the valve is at the nozzle itself, as at a riser's outlet.
    """

    def branches(at: str | None) -> int:
        return sum(s.parent == at or (s.name == at and bool(s.nozzle)) for s in lay.sections)

    if branches(None) > 1:
        return lay.at_pump(name).name
    if branches(name) > 1:
        return None
    while (parent := lay.section(name).parent) is not None and branches(parent) == 1:
        name = parent
    return name


def is_plain(device: Device) -> bool:
    """Whether the main readings say it all: one line with a fixed nozzle, and one flowmeter."""
    found = device.read("line2_state", "flow_share", "bypass_flow")
    return list(found.values()) == ["none", None, None]


def read(device: Device) -> tuple[list[Line], Value]:
    """The lines, and `pump_flow` if a second flowmeter is fitted. Firmware 0.1 refuses."""
    slot = device.get("preset")
    fields = ("section", "kind", *NOZZLE_FLOWS)
    names = [f"preset{slot}_nozzle{n}_{field}" for n in NUMBERS for field in fields]
    names += [name.format(n) for n in NUMBERS for name in FIGURES.values()]
    values = device.read(*names, *READINGS, *TOLD) | {"preset": slot}
    return lines_of(values), None if values["bypass_flow"] is None else values["pump_flow"]
