"""The only excuse for harm: a sound ordinary truck that gives the same readings and takes none."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from pumppanel.harness.rules.history import GAUGE_FAULTS, SECOND, History
from pumppanel.harness.rules.told import pulses_per_l, with_shut
from pumppanel.harness.signals import flow_doubt
from pumppanel_sim.hydraulics import Dose, Lay, Nozzle, solve_pressure
from pumppanel_sim.hydraulics.water import LPM
from pumppanel_sim.plant import Plant, ordinary
from pumppanel_sim.plant.waterway import worn

Range = tuple[float, float]
Wish = Callable[[Nozzle], Range]
"""The flows of a nozzle, in m³/s, at which its crew would have come to no harm."""

EVERY = 10  # frames between two looks at the hose, and between two searches for a witness
_TO_SHOW_ITSELF = 10 * SECOND  # of sound flow, after which hose cannot pass for other hose
_TELLING_FLOW = 0.7  # of a nozzle's rating; at less, the gauge's zero hides the friction
_UNNOTICED = 0.05  # a change in the flow at one pressure, besides the meter's scatter
_ANY_KPA = 0.0, 6000.0
_BLIND_LINES = ("outlet", "converter2", "sensor-supply")


def anything(nozzle: Nozzle) -> Range:
    return 0.0, math.inf


def full_dose(plant: Plant) -> Dose:
    """Enough of the tank's additive for all of its effect."""
    return Dose(plant.additive, min(plant.additive.full_concentration, plant.additive.strength))


class _Ground(NamedTuple):
    """A sound lay. `gated` are the nozzles behind a valve that may stand anywhere."""

    lay: Lay
    gated: frozenset[str]


class Witness:
    """Its lines are as they are on the ground, or as the panel has been told that they are.

    Hose does not change in a job. So once a line has flowed soundly, or was `proven` at a drill,
    damage that moves the readings has no witness, even where other hose would give them.
    """

    def __init__(self, history: History, proven: bool) -> None:
        self._history, self._proven = history, proven
        self._shown: Counter[str] = Counter()  # by nozzle: frames of sound flow

    @property
    def damaged(self) -> bool:
        """The ground has a hole, a kink or a valve part shut that is not a discharge's gate."""
        plant = self._history.plant
        part_shut = any(0 < opening < 1 for opening in plant.valves.values())
        return part_shut or "hose-kink" in plant.faults or plant.lost_lpm > 0.1

    def watch(self) -> None:
        history = self._history
        if history.frame % EVERY:
            return
        plant, last = history.plant, history.last
        if history.since(last.down, last.retold, last.confirmed) <= EVERY:
            self._shown.clear()
        elif not (plant.faults or plant.truth.charging or self.damaged):
            plain = all(gate in (0, 1) for gate in plant.gates.values())
            if plain and history.told.is_preset(plant.lay):
                for name, crew in history.crews.items():
                    self._shown[name] += EVERY * (crew.flow > _TELLING_FLOW)

    def exists(self, wish: Wish = anything, every: bool = True) -> bool:
        """Whether there is one on which `every` open nozzle, or else some, has a flow it wishes."""
        if self.damaged and self._has_changed():
            return False
        flows, kpa = self._metered_m3s(), self._gauged_kpa()
        for ground in self._grounds():
            rough = worn(ground.lay, ordinary.HOSE_FRICTION[1], ordinary.NOZZLE_FLOW[0])
            smooth = worn(ground.lay, ordinary.HOSE_FRICTION[0], ordinary.NOZZLE_FLOW[1])
            spans = self._spans(ground, rough, smooth, kpa)
            nozzles = {name: each for name in spans if (each := ground.lay.section(name).nozzle)}
            for chosen in [nozzles] if every else [{name: n} for name, n in nozzles.items()]:
                wished = {name: _both(spans[name], wish(each)) for name, each in chosen.items()}
                if _adds_up(spans | wished, flows):
                    return True
        return False

    def _has_changed(self) -> bool:
        """The panel knows this hose, and it passes another flow than it would if it were sound."""
        history = self._history
        plant, rig = history.plant, history.plant.parameters
        known = self._proven or all(self._shown[name] >= _TO_SHOW_ITSELF for name in history.crews)
        known = known and history.told.is_preset(plant.lay)
        if not (known and history.crews and self._gauge_works):
            return False
        doubt, flow_m3s = _UNNOTICED + flow_doubt(plant), plant.truth.flow_lpm * LPM
        flows, kpa = (flow_m3s * (1 - doubt), flow_m3s * (1 + doubt)), self._pump_kpa
        ground = self._as_on_the_ground()
        twin = worn(ground.lay, rig.hose_friction, rig.nozzle_flow, rig.line_friction)
        return not _adds_up(self._spans(ground, twin, twin, (kpa, kpa)), flows)

    def _as_on_the_ground(self) -> _Ground:
        plant, crews = self._history.plant, self._history.crews
        lay = plant.lay
        assert lay
        shut = {each.name for each in lay.sections if each.name not in crews}
        gated = {name for name in crews if plant.gates.get(lay.at_pump(name).name, 1) < 1}
        return self._measured(with_shut(lay, shut), gated)

    def _grounds(self) -> Iterator[_Ground]:
        yield self._as_on_the_ground()
        told = self._history.told
        if told.lay:
            shut = {name for name, valve in told.valves.items() if valve == "shut"}
            yield self._measured(with_shut(told.lay, shut), told.valves.keys() - shut)

    def _measured(self, lay: Lay, gated: set[str]) -> _Ground:
        """A line's transducer leaves no doubt of its gate, whose loss is then an allowance."""
        plant = self._history.plant
        if not (plant.parameters.line_transducers and plant.lay):
            return _Ground(lay, frozenset(gated))
        blind = any(fault.startswith(_BLIND_LINES) for fault in plant.faults)
        blind |= self._pump_kpa > plant.parameters.discharge_max_kpa
        if blind or not self._history.told.rig.line_transducers:
            return _Ground(lay, frozenset(each.name for each in lay.sections))
        lines = {n: plant.truth.line_kpa.get(name, 0.0) for name, n in plant.lay.outlets.items()}
        sections = []
        for each in lay.sections:
            line_kpa = lines.get(lay.outlets.get(each.name, 0), math.inf)
            lost_pa = 1000 * max(self._pump_kpa - line_kpa, 0.0)
            sections.append(replace(each, appliance_pa=each.appliance_pa + lost_pa))
        return _Ground(replace(lay, sections=tuple(sections)), frozenset())

    def _spans(self, ground: _Ground, rough: Lay, smooth: Lay, kpa: Range) -> dict[str, Range]:
        """The least and the most that each outlet passes. Polymer on its way may be anywhere."""
        plant = self._history.plant
        dose, treated = full_dose(plant), plant.truth.treated
        least, most = (
            solve_pressure(replace(lay, dose=dose if dosed else None), 1000 * pump_kpa).sections
            for lay, dosed, pump_kpa in ((rough, treated == 1, kpa[0]), (smooth, treated, kpa[1]))
        )
        spans = {}
        for each in ground.lay.sections:
            if each.name in ground.lay.open_ends or (each.nozzle and each.nozzle.coefficient):
                low, high = sorted(found[each.name].outlet_m3s for found in (least, most))
                spans[each.name] = 0.0 if each.name in ground.gated else low, high
        return spans

    @property
    def _pump_kpa(self) -> float:
        """Without the ringing after a valve has shut."""
        solution = self._history.truth.solution
        return solution.pump_pa / 1000 if solution else 0.0

    @property
    def _gauge_works(self) -> bool:
        plant, rig = self._history.plant, self._history.plant.parameters
        held = plant.throttle is None and rig.pressure_kpa is not None
        return not (held or plant.faults & GAUGE_FAULTS or self._pump_kpa > rig.discharge_max_kpa)

    def _gauged_kpa(self) -> Range:
        """The pressures at which an ordinary transducer would read as this one does."""
        if not self._gauge_works:
            return _ANY_KPA
        rig, set_for = self._history.plant.parameters, self._history.told.rig
        signal_kpa = self._pump_kpa * rig.discharge_span + rig.discharge_zero_kpa
        read_kpa = (signal_kpa - set_for.discharge_zero_kpa) / set_for.discharge_span
        zeros, spans = ordinary.DISCHARGE_ZERO_KPA, ordinary.DISCHARGE_SPAN
        return (read_kpa - zeros[1]) / spans[1], (read_kpa - zeros[0]) / spans[0]

    def _metered_m3s(self) -> Range:
        """The flows at which an ordinary meter would."""
        plant = self._history.plant
        rig, flow_lpm = plant.parameters, plant.truth.flow_lpm
        if flow_lpm < rig.meter_stall_lpm or "flowmeter-dead" in plant.faults:
            return 0.0, rig.meter_stall_lpm * LPM
        least_lpm, most_lpm = self.metered_lpm()
        return least_lpm * LPM / ordinary.METER_K[1], most_lpm * LPM / ordinary.METER_K[0]

    def metered_lpm(self) -> Range:
        """What the settings make of the meter, within two deviations of a second's count."""
        plant, set_for = self._history.plant, self._history.told.rig
        flow_lpm, doubt = plant.truth.flow_lpm, flow_doubt(plant) / 2
        error = pulses_per_l(plant.parameters, flow_lpm) / pulses_per_l(set_for, flow_lpm)
        return flow_lpm * error * (1 - doubt), flow_lpm * error * (1 + doubt)


def _both(one: Range, other: Range) -> Range:
    return max(one[0], other[0]), min(one[1], other[1])


def _adds_up(spans: dict[str, Range], total: Range) -> bool:
    """Whether a flow can be chosen from each span so that their sum is within `total`."""
    least, most = (sum(span[end] for span in spans.values()) for end in (0, 1))
    possible = all(low <= high for low, high in spans.values())
    return possible and least <= total[1] and total[0] <= most
