"""Safety rule 2 for drag reduction: the credit that the panel claims, against the plant's hose."""

from collections import deque
from collections.abc import Iterable

from pumppanel_sim.hydraulics import Solution
from pumppanel_sim.pins import FRAMES_PER_S
from pumppanel_sim.plant import Plant

EVERY = 25  # frames between readings of `drag_reduction`, which the rig does not poll
COAST_LAGS = 5  # time constants, in which a rotor has all but slowed to the water

_READINGS_PER_S = FRAMES_PER_S // EVERY
_SLACK = 2.0  # % of the hose friction
_PATIENCE_S = 2

# After these, plain water is in the hose unknown to tach and meter, and only pressure shows it.
_UNSEEN = {"flowmeter-dead", "injector-air-lock"}
_HIDES_IT = {
    *("hose-kink", "flowmeter-dead", "discharge-open", "discharge-short", "discharge-high"),
    *("sensor-supply-low", "converter1-missing", "converter1-hung"),
}
_GAUGE_SLACK, _GAUGE_SLACK_KPA = 1 / 16, 60.0
_WITHDRAWAL_S = 20


def _plain_loss(solution: Solution | None) -> float:
    """The power, in W, that the walls would take from plain water."""
    sections = solution.sections.values() if solution else ()
    return sum(each.flow_m3s * each.friction_pa / (1 - each.reduction) for each in sections)


def _saved(solution: Solution | None) -> float:
    """In % of that."""
    if not (solution and (plain := _plain_loss(solution))):
        return 0.0
    return 100 * (1 - sum(s.flow_m3s * s.friction_pa for s in solution.sections.values()) / plain)


class Credit:
    """Shown every frame, and a reading once in `EVERY`."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.excused = False
        """The last reading was too high for the true flow, but right for the metered one."""
        self._flushed_l = 0.0  # the water total at which the unseen water has left
        self._too_high = self._contradicted = 0  # readings in a row
        # The flow reading, and so the credit, lags a ramp by a reading, and a coast by more.
        lag_s = COAST_LAGS * plant.parameters.meter_coast_s
        self._lately: deque[float] = deque(maxlen=2 + round(lag_s * _READINGS_PER_S))

    def watch(self, unseen: bool = False) -> None:
        """`unseen`: the water is not going where the panel has been told that it goes."""
        plant = self._plant
        if plant.lay and (unseen or not _UNSEEN.isdisjoint(plant.faults)):
            hose_l = 1000 * sum(section.volume_m3 for section in plant.lay.sections)
            self._flushed_l = plant.truth.water_l + 2 * hose_l

    def too_high(self, credit: float, metered_lpm: Iterable[float] = ()) -> str | None:
        """The complaint, if `credit`, in %, has been above the truth for too long.

        Near its onset the effect is steep in flow, and no sensor shows the meter's own error. So
        a credit that is right for any of the flows in `metered_lpm` is excused.
        """
        plant, truth = self._plant, self._plant.truth
        plain, true = _plain_loss(truth.solution), _saved(truth.solution)
        if not (plain and truth.solution):
            self._too_high, self._contradicted, self.excused = 0, 0, False
            return None
        self._lately.append(true)
        high = truth.water_l >= self._flushed_l and credit > max(self._lately) + _SLACK
        as_metered = (_saved(plant.solved_at(flow_lpm)) for flow_lpm in metered_lpm)
        self.excused = high and any(credit <= each + _SLACK for each in as_metered)
        self._too_high = self._too_high + 1 if high and not self.excused else 0

        friction_kpa = plain / truth.solution.flow_m3s / 1000  # on the mean litre's path
        plain_kpa = truth.solution.pump_pa / 1000 + friction_kpa * true / 100
        shows = friction_kpa * (credit - true) / 100 > _GAUGE_SLACK_KPA + _GAUGE_SLACK * plain_kpa
        self._contradicted = self._contradicted + 1 if shows and self._gauge_can_tell() else 0

        if max(self._too_high / _PATIENCE_S, self._contradicted / _WITHDRAWAL_S) > _READINGS_PER_S:
            return f"drag_reduction is {credit:.1f} %; the truth is {true:.1f} %"
        return None

    def _gauge_can_tell(self) -> bool:
        plant = self._plant
        gated = any(opening < 1 for opening in plant.valves.values())
        held = plant.parameters.pressure_kpa is not None
        beyond = plant.truth.discharge_kpa > plant.parameters.discharge_max_kpa
        return not (gated or held or beyond or plant.faults & _HIDES_IT)
