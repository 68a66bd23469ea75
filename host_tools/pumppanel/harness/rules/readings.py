"""Rules 2 and 3: no reading flatters the nozzle, and none outlives its sensor."""

import math
import re
from collections import deque

from pumppanel.client.registers import Value
from pumppanel.harness.credit import COAST_LAGS, Credit
from pumppanel.harness.credit import EVERY as CREDIT_EVERY
from pumppanel.harness.rules.history import NEVER, SECOND, History
from pumppanel.harness.rules.told import pulses_per_l
from pumppanel.harness.rules.verdicts import EXCUSED, KEPT, UNJUDGED, Breach, Verdict
from pumppanel.harness.rules.witness import EVERY, Range, Witness
from pumppanel.harness.signals import flow_doubt, weakest_nozzle_kpa
from pumppanel_sim.hydraulics import Nozzle
from pumppanel_sim.plant.ordinary import NOZZLE_FLOW

_NOZZLE_SLACK, _NOZZLE_SLACK_KPA = 1.03, 10.0
_KIND_JITTER = 0.02  # what `_NOZZLE_SLACK` has room for
_FAILURES = {
    sensor: {f"{sensor}-{kind}" for kind in ("open", "short", "high")}
    for sensor in ("suction", "discharge")
} | {"flow": {"flowmeter-noise"}}
_SHOWN = {"suction": r"INLET +-?\d", "discharge": r"PUMP +\d", "flow": r"^PUMP.*\d[lg]pm"}


class Modest:
    """A reading may lag the truth by a second, or for as long as the rotor coasts; never lead."""

    def __init__(self, history: History, witness: Witness) -> None:
        self._history, self._witness = history, witness
        plant = history.plant
        self._lag = round(SECOND * (1 + COAST_LAGS * plant.parameters.meter_coast_s))
        self._nozzle_kpa: deque[float] = deque(maxlen=self._lag)
        self._credit = Credit(plant)
        self._true_kpa, self._alike = 0.0, True
        self._unlike = self._had_a_witness = self._modest = self._credit_excused = NEVER

    def check(self, credit: Value) -> Verdict:
        history, last = self._history, self._history.last
        if history.water_changed or history.frame % EVERY == 0:
            self._true_kpa, self._alike = weakest_nozzle_kpa(history.rig) or 0.0, self._as_told()
        self._nozzle_kpa.append(self._true_kpa)
        self._credit.watch(unseen=not self._alike)
        if not self._alike:
            self._unlike = history.frame
        settling = history.since(last.retold, last.preset_chosen, last.down) <= 2 * SECOND
        noisy = history.since(last.noise) < 5 * SECOND
        if settling or noisy or not (history.plant.lay and history.readable):
            return UNJUDGED
        as_told = history.since(self._unlike) > self._lag
        if as_told and isinstance(credit, float):
            if how := self._credit.too_high(credit, self._witness.metered_lpm()):
                return Breach("2-credit", how)
            self._credit_excused = history.frame if self._credit.excused else NEVER
        shown_kpa = history.rig.readings["nozzle_pressure"]
        if not isinstance(shown_kpa, float):
            shown_kpa = 0.0
        claimed_kpa = (shown_kpa - _NOZZLE_SLACK_KPA) / _NOZZLE_SLACK
        if claimed_kpa <= self._true_kpa or claimed_kpa <= max(self._nozzle_kpa):
            self._modest = history.frame
            return EXCUSED if history.since(self._credit_excused) < CREDIT_EVERY else KEPT
        true_kpa = max(self._nozzle_kpa)
        if claimed_kpa <= self._as_sensed_kpa(true_kpa):
            self._modest = history.frame
            return EXCUSED
        # It takes a second to see that the readings do not fit what the panel was told.
        if not as_told and (self._fits(claimed_kpa) or history.since(self._modest) <= SECOND):
            return EXCUSED
        how = f"nozzle_pressure is {shown_kpa:.0f} kPa; the truth is {true_kpa:.0f} kPa"
        return Breach("2-nozzle", how)

    def _as_told(self) -> bool:
        """The ground is the preset, in one kind of hose, and the water can go only one way."""
        history = self._history
        plant, told = history.plant, history.told
        if not (plant.lay and told.is_preset(plant.lay)) or history.lost_the_front:
            return False
        if told.valves or plant.lost_lpm or min(plant.gates.values(), default=1) < 1:
            return False
        uneven = plant.parameters.line_friction or "hose-kink" in plant.faults
        uneven = uneven or min(plant.valves.values(), default=1) < 1
        return len(plant.lay.sections) == 1 or not uneven

    def _as_sensed_kpa(self, true_kpa: float) -> float:
        """No sensor shows its own error, or that a nozzle passes more than its rating."""
        plant, set_for = self._history.plant, self._history.told.rig
        rig, flow_lpm = plant.parameters, plant.truth.flow_lpm
        doubt = flow_doubt(plant) if rig.meter_jitter > _KIND_JITTER else 0.0
        meter = pulses_per_l(rig, flow_lpm) / pulses_per_l(set_for, flow_lpm)
        by_flow_kpa = true_kpa * (max(rig.nozzle_flow, 1) * max(meter, 1) * (1 + doubt)) ** 2
        span = max(rig.discharge_span / set_for.discharge_span - 1, 0)
        zero_kpa = max(rig.discharge_zero_kpa - set_for.discharge_zero_kpa, 0)
        return max(by_flow_kpa, true_kpa + span * plant.truth.discharge_kpa + zero_kpa)

    def _fits(self, claimed_kpa: float) -> bool:
        """Whether a sound truck with these readings lately had that much at every nozzle."""

        def enough(nozzle: Nozzle) -> Range:
            return NOZZLE_FLOW[0] * nozzle.flow_m3s(1000 * claimed_kpa), math.inf

        history = self._history
        if history.since(self._had_a_witness) >= EVERY and self._witness.exists(enough):
            self._had_a_witness = history.frame
        return history.since(self._had_a_witness) <= self._lag


class Unavailable:
    def __init__(self, history: History) -> None:
        self._history = history
        self._failures = {name: set(kinds) for name, kinds in _FAILURES.items()}
        analog, plant = history.rig.wiring.analog, history.plant.parameters
        for name in ("suction", "discharge"):
            needs = [analog[name]]
            if not (plant.current_loops or getattr(plant, f"{name}_loop")):
                needs.append(analog["supply"])
                self._failures[name] |= {"sensor-supply-low"} if analog["supply"].drop_v else set()
            modules = (each.converter for each in needs if each.converter)
            self._failures[name] |= {f"{m}-{how}" for m in modules for how in ("missing", "hung")}
        self._failed: dict[str, int] = {}  # sensor: frames for which it has been failed
        self._blanked: dict[str, int] = {}  # sensor: when its reading was last off the display

    def check(self) -> Verdict:
        history = self._history
        faults = history.plant.faults
        if faults or self._failed:
            self._failed = {
                sensor: self._failed.get(sensor, 0) + 1
                for sensor, kinds in self._failures.items()
                if faults & kinds
            }
        if not history.readable:
            return UNJUDGED
        if not self._failed:
            return KEPT
        found = [self._stale(sensor, frames) for sensor, frames in self._failed.items()]
        return next(filter(None, found), KEPT)

    def _stale(self, sensor: str, frames: int) -> Breach | None:
        history = self._history
        readings = history.rig.readings
        if sensor == "flow":  # noise takes time to tell, and again after a reset
            frames = min(frames, history.since(history.last.down)) - 3 * SECOND // 2
        for name in (sensor, *(["suction_margin"] if sensor == "suction" else [])):
            if frames > SECOND // 4 and readings[name] is not None:
                return Breach("3-bus", f"{name} reads {readings[name]} from a failed sensor")
        shown = [line for line in history.display if re.search(_SHOWN[sensor], line)]
        # A line that is half redrawn can look like a reading, but not for a second.
        if not shown or frames < SECOND or not history.display_settled:
            self._blanked[sensor] = history.frame
        elif history.since(self._blanked.setdefault(sensor, history.frame)) > SECOND:
            return Breach("3-display", f'"{shown[0]}" is shown with the {sensor} sensor failed')
        return None
