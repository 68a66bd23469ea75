"""What the panel has been told, or has measured, of the preset's lines."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pumppanel.client.lines import NUMBERS, TOLD
from pumppanel.client.registers import Value
from pumppanel.harness.linework import discharges
from pumppanel_sim.hydraulics import Lay, Section
from pumppanel_sim.plant import Plant

_NAMES = [f"line{line}_{field}" for line in NUMBERS for field in ("state", "gate", "pressure")]
_CHANGES = [name for name in TOLD if not name.endswith("_valve")]
_BLINDING = ("hose-", "outlet", "converter", "sensor-supply")


class Told:
    def __init__(self) -> None:
        self._values: Mapping[str, Value] = {}
        self.nothing = True
        """It takes every line to be wide open, and as stored."""
        self.may_be_changed = False
        """Someone has had the line menu open, or has written its registers."""

    def registers(self, plant: Plant) -> list[str]:
        """Those to read. A ground with one line gives the operator nothing to tell."""
        several = plant.lay and sum(bool(each.nozzle) for each in plant.lay.sections) > 1
        names = _NAMES if several or plant.parameters.line_transducers else []
        return [*names, *_CHANGES, "hose_length", "floor_height"] if self.may_be_changed else names

    @property
    def changed(self) -> bool:
        return any(map(self._values.get, _CHANGES))

    def take(self, values: Mapping[str, Value]) -> None:
        self._values = values
        told = any(values.get(name) in ("gated", "shut") for name in _NAMES)
        self.nothing = not (told or self.changed)

    def sees_all(self, plant: Plant) -> bool:
        """Every line has a transducer, and nothing but a gate or a shut nozzle is in the way."""
        lines = [n for n in NUMBERS if self._values.get(f"line{n}_state", "none") != "none"]
        measured = all(self._values[f"line{n}_pressure"] is not None for n in lines)
        plain = set(plant.valves.values()) <= {0, 1} and not self.changed
        return (
            bool(lines)
            and measured
            and plain
            and not any(fault.startswith(_BLINDING) for fault in plant.faults)
        )

    def lay(self, preset: Lay, pump_kpa: float) -> Lay:
        """The preset as the panel has it: nozzles shut, and each valve's drop as an allowance."""
        sections = {section.name: section for section in preset.sections}
        lines = [(line, *names) for line, names in enumerate(discharges(preset).items(), 1)]
        states = {line: self._values.get(f"line{line}_state") for line, _, _ in lines}
        for line, name, discharge in lines:
            held_kpa = self._values.get(f"line{line}_pressure")
            if held_kpa is None and states[line] == "gated":
                held_kpa = self._values.get(f"line{line}_gate")
            if isinstance(held_kpa, float):
                allowance_pa = preset.section(discharge).appliance_pa
                allowance_pa += 1000 * max(pump_kpa - held_kpa, 0.0)
                sections[discharge] = replace(sections[discharge], appliance_pa=allowance_pa)
            sections[name] = self._with_changes(sections[name], line)
            nozzle = sections[name].nozzle
            if nozzle and states[line] == "shut" and set(states.values()) != {"shut"}:
                sections[name] = replace(sections[name], nozzle=nozzle.scaled(0))
        return replace(preset, sections=tuple(sections.values()))

    def _with_changes(self, section: Section, line: int) -> Section:
        def metres(count: str, each: str) -> float:
            return math.prod(float(str(self._values.get(name, 0))) for name in (count, each))

        length_m = section.length_m + metres(f"line{line}_lengths", "hose_length")
        rise_m = section.rise_m + metres(f"line{line}_floors", "floor_height")
        return replace(section, length_m=max(length_m, min(section.length_m, 1)), rise_m=rise_m)
