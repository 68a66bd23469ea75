"""The credit for drag reduction: what is known to enter the hose, where it is, and if it works.

Only additive that the tach counted is credited, and only where the counted water has carried it.
The tach cannot see an air lock or spent polymer. The loss that is seen can, and then the credit is
no longer shown. The pump pressure needed follows that loss, so it does not depend on this verdict.
"""

from micropython import const

from pumpfw.advice import thresholds as t
from pumpfw.dosing.creep import PULSE
from pumpfw.evidence import Evidence
from pumpfw.hydraulics.credit.hose import Hose
from pumpfw.hydraulics.credit.profile import CURVE_END, Drag
from pumpfw.integers import LIMIT, muldiv
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    CONCENTRATION_CREDITED,
    DISCHARGE,
    DOSE_DELIVERED,
    DOSING,
    DRAG_POSSIBLE,
    FLOW,
    SERVICE_STATE,
    SERVICE_STATE_CALCULATE,
    SWITCHES,
    SWITCHES_LEVEL,
    UNAVAILABLE,
    WATER_STEP,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.dosing.delivery import Delivery
    from pumpfw.dosing.servo import Servo
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.registers import Registers

_OVERDUE = const(4)  # tach pulses, after which nothing is credited
_ONE_PULSE_CHZ = const(1000)  # the shortfall that comes of counting in whole pulses
_WORST_HPA = const(40_000)  # with no discharge reading, slip is taken at the most a fire pump makes
_MOST_WATER_ML = const(1 << 24)
_FOREIGN = const(-1)  # as a concentration: what the hose holds is no longer known

_LEAST_GAIN = const(20)  # 0.1 % of the hose friction
_MOSTLY_TREATED = const(750)  # 0.1 % of the length


class Credit:
    """Writes `concentration_credited`, and moves it down the `hose`."""

    def __init__(self, registers: "Registers", lay: "Lay") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self.drag = Drag()
        self.hose = Hose(lay)
        self.no_gain = Evidence(250, 100)
        self.no_effect = Evidence(t.FAILING_TICKS, t.WORKING_TICKS)
        self._weakest_dppm = self._water_ml = 0
        self._polymer_ml = LIMIT  # water that must pass before none can be left

    def vouch(self, delivery: "Delivery", servo: "Servo") -> None:
        """After dosing: what this tick's water is known to have been given."""
        inputs = self._inputs
        share = inputs[DOSE_DELIVERED]
        credit = 0
        if share:
            # A stroke's lean half is too short for `dose_delivered`, and smoothing has halved it.
            lean_chz = servo.shortfall_chz - _ONE_PULSE_CHZ
            if lean_chz > 0 and not servo.bursting:
                share = min(share, max(1000 - 2000 * lean_chz // delivery.demand_chz, 0))
            if servo.unanswered < _OVERDUE * PULSE and inputs[SWITCHES] & SWITCHES_LEVEL:
                credit = delivery.set_point_dppm * min(share >> 1, 500) // 500
            if inputs[DISCHARGE] == UNAVAILABLE:
                worst = 10_000 - _WORST_HPA * self._settings[regs.INJECTOR_SLIP] // 10_000
                credit = muldiv(credit, worst, delivery.efficiency)
        elif inputs[SERVICE_STATE] == SERVICE_STATE_CALCULATE and self._settings[DOSING]:
            credit = delivery.set_point_dppm
        inputs[CONCENTRATION_CREDITED] = credit

    def count(self) -> None:
        """Take this tick's water, until `advance` moves it on."""
        inputs = self._inputs
        step_ml = inputs[WATER_STEP]
        if step_ml:
            water_ml = self._water_ml
            if water_ml < _MOST_WATER_ML:
                self._water_ml = water_ml + step_ml
            if inputs[CONCENTRATION_CREDITED] < self._weakest_dppm:
                self._weakest_dppm = inputs[CONCENTRATION_CREDITED]
        elif inputs[FLOW] == UNAVAILABLE:
            self._weakest_dppm = _FOREIGN

    def configure(self) -> None:
        if self.drag.configure(self._settings):
            self._weakest_dppm = _FOREIGN

    def forget(self) -> None:
        """Credit nothing, though whatever polymer was in the hose is still there."""
        self.hose.fill(0)
        self._weakest_dppm = self._water_ml = 0
        self._polymer_ml = LIMIT if self._polymer_ml else 0
        self.no_gain.reset()
        self.no_effect.reset()

    def drained(self) -> None:
        self._polymer_ml = 0
        self.forget()

    def polymer(self) -> bool:
        """Whether the hose may hold any."""
        return self._polymer_ml > 0

    def assume_full(self) -> None:
        self.hose.fill(self.drag.potency(self._inputs[CONCENTRATION_CREDITED]))

    def advance(self, log_flows: "array[int]", sure: bool) -> int:
        """Move the counted water down the lay, and return it. -1 if the credit had to be dropped.

        Unless the split of `log_flows` is `sure`, branches are credited with plain water.
        """
        water_ml = self._water_ml
        if self._weakest_dppm == _FOREIGN:
            self.forget()
            return -1
        if not (water_ml and log_flows[0]):
            return 0
        self.hose.advance(water_ml, self.drag.potency(self._weakest_dppm), log_flows, sure)
        self._water_ml = 0
        self._weakest_dppm = LIMIT
        flush_ml = 2000 * min(self._lay.volume_l + 3, 500_000)  # twice, as branches flush unevenly
        state = self._inputs[regs.DOSING_STATE]
        if state and state != regs.DOSING_STATE_BLOCKED and self.drag.profile[CURVE_END]:
            self._polymer_ml = flush_ml
        elif self._polymer_ml:
            self._polymer_ml = max(min(self._polymer_ml, flush_ml) - water_ml, 0)
        return water_ml

    def weigh_gain(self, ticks: int) -> None:
        """Only a polymer that is being dosed is meant to gain anything."""
        dosing = self._settings[DOSING] != 0 and self.drag.profile[CURVE_END] != 0
        self.no_gain.weigh(dosing and 0 <= self._inputs[DRAG_POSSIBLE] < _LEAST_GAIN, ticks)
        if not dosing:
            self.no_effect.weigh(False, ticks)

    def weigh_effect(self, missing: bool, ticks: int) -> None:
        """The lay's loss shows that half of the credit is `missing`, or that it is not."""
        if self._settings[DOSING]:
            self.no_effect.weigh(missing and self._inputs[regs.TREATED] > _MOSTLY_TREATED, ticks)
