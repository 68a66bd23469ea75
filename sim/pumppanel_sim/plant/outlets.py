"""The discharge valves, one at the start of each section that starts at the pump."""

import math
from collections.abc import Collection, Mapping

from pumppanel_sim.hydraulics import Lay, Section

SHUT = math.inf
_GATE_K = 4.0
_CHARGING_K = 10.0  # a discharge valve is only part open until its line is full


def gate_k(opening: float, open_k: float = _GATE_K) -> float:
    """The loss coefficient that a valve adds when it is part open."""
    return open_k * (1 / max(opening, 1e-9) ** 2 - 1)


def reached(lay: Lay, starts: Collection[str], shut: Collection[str] = ()) -> list[Section]:
    """These sections and all that they feed, short of any that are `shut`."""
    found: dict[str, Section] = {}
    for section in lay.ordered:
        fed = section.name in starts or any(name in found for name in section.feeders)
        if fed and section.name not in shut:
            found[section.name] = section
    return list(found.values())


def behind_shut_gates(lay: Lay, gates: Mapping[str, float]) -> set[str]:
    """The sections that no open discharge valve feeds."""
    if all(gates.values()):
        return set()
    starts = [s.name for s in lay.sections if s.parent is None and gates.get(s.name, 1.0)]
    return {s.name for s in lay.sections} - {s.name for s in reached(lay, starts)}


def loss_coefficients(
    lay: Lay, gates: Mapping[str, float], outlet_k: float | None, charging: Collection[str]
) -> dict[str, float]:
    """Of each valve, on the speed in its hose. `outlet_k` is None without transducers.

    Valves that nothing tells apart are opened together, once all the hose is full.
    """
    together = not gates and outlet_k is None
    found = {}
    for section in lay.sections:
        if section.parent is None:
            name, opening = section.name, gates.get(section.name, 1.0)
            found[name] = gate_k(opening) + (outlet_k or 0.0) if opening else SHUT
            if charging and (together or any(s.name in charging for s in reached(lay, [name]))):
                found[name] += _CHARGING_K * section.parallel**2
    return found


def holds_pressure(
    lay: Lay, start: str, valves: Mapping[str, float], leaking: Collection[str | None]
) -> bool:
    """Whether a line has no way out. Sections that are `leaking` have burst, or are not full."""
    shut = [s.name for s in lay.sections if not s.nozzle and not valves.get(s.name, 1.0)]
    return not any(
        section.name in (*leaking, *lay.open_ends)
        or (section.nozzle and section.nozzle.coefficient and valves.get(section.name, 1.0))
        for section in reached(lay, [start], shut)
    )
