"""Solves the lay for the present flow and for the pump pressure needed, and publishes both."""

from micropython import const

from pumpfw.advice import thresholds as t
from pumpfw.advice.lay_check import LayCheck
from pumpfw.hydraulics import flow_split
from pumpfw.hydraulics.flow_split import HEAD, Network
from pumpfw.hydraulics.lay import LEVEL
from pumpfw.hydraulics.losses import Losses
from pumpfw.hydraulics.report import Report
from pumpfw.integers import MOST_FLOW, MOST_PRESSURE, part, signed
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    DISCHARGE,
    FLOW,
    PUMP_IMPLIED,
    PUMP_NEEDED,
    SATURATED,
    SATURATED_LAY,
    SATURATED_NEEDED,
    SATURATED_UNSETTLED,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.hydraulics.credit import Credit
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.water import Water
    from pumpfw.registers import Registers

# Iterations in one round. A solution that needs more goes on in the next.
_LIVE_ITERATIONS = const(15)
_NEEDED_ITERATIONS = const(5)


class Solver:
    """Each method is one tick's work. Pressures are in 0.1 kPa."""

    def __init__(
        self,
        registers: "Registers",
        lay: "Lay",
        terms: "array[int]",
        water: "Water",
        credit: "Credit",
    ) -> None:
        self._inputs = registers.inputs
        self._lay = lay
        self._credit = credit
        losses = self.losses = Losses(lay, terms, water, credit.drag, credit.hose)
        self.check = LayCheck(registers, lay, losses)
        self.live = Network(lay, losses, False)
        self.needed = Network(lay, losses, True)
        self.report = Report(registers, lay, self.live, losses, credit.hose)
        self._iterations = 0
        self._settled = self._flow_known = False
        self._implied = 0  # the pump pressure that the present flow needs, by the estimate
        self.credited = True  # the polymer is not in doubt
        self._risen = 0  # since the round before

    def blank(self) -> None:
        """The lay has changed."""
        inputs = self._inputs
        self.report.blank()
        inputs[PUMP_NEEDED] = inputs[regs.FLOW_NEEDED] = UNAVAILABLE
        inputs[regs.LOSS_SEEN] = inputs[regs.LOSS_SPREAD] = UNAVAILABLE
        inputs[SATURATED] &= regs.SATURATED_SUPPLY

    def take_flow(self) -> None:
        flow = self._inputs[FLOW]
        self.live.table[flow_split.FLOW] = flow << 10 if flow > 0 else 0
        self._flow_known = flow != UNAVAILABLE
        self._iterations = 0

    def solve_flow(self) -> bool:
        """One iteration. Says whether it was the round's last."""
        self._settled = self.live.iterate(not self._iterations)
        self._iterations += 1
        return self._settled or self._iterations == _LIVE_ITERATIONS

    def compare(self) -> None:
        """While the losses are still those of the present flow."""
        head = self.live.table[HEAD] - self._lay.table[LEVEL]
        before, self._implied = self._implied, head + 512 >> 10
        self._risen = self._implied - before
        self.check.estimate.compare(self.live, self._implied)

    def judge(self, real: bool, ticks: int) -> None:
        """Unless the readings are `real`, they are a question, and the answer is the preset's."""
        report = self.report
        if real and self._inputs[DISCHARGE] != UNAVAILABLE and self.live.log_flows[0]:
            error = part(report.plain, t.POLYMER_ERROR)
            more = (max(report.possible - report.saved, 0) + error) * self._credit.polymer()
            self.check.estimate.allow_polymer(more, report.saved)
            self.check.judge(ticks)
        else:
            self.check.unchecked()

    def publish_flow(self, real: bool) -> None:
        inputs, check, report = self._inputs, self.check, self.report
        estimate, implied, discharge = check.estimate, self._implied, inputs[DISCHARGE]
        inputs[PUMP_IMPLIED] = signed(implied - estimate.excess)
        shortfall = max(implied - discharge, 0) if real and discharge != UNAVAILABLE else 0
        # One period's jitter can pass for a step. Where no gauge bounds it, a rise waits a round.
        if real and (discharge == UNAVAILABLE or check.way > 0):
            shortfall = max(self._risen, shortfall)
        scale = 1024
        if self.live.valves:  # a gated line feels only its share of a change at the pump
            loss = max(implied - estimate.level, 0)
            scale, shortfall = 1024 - (min(shortfall, loss) << 10) // (loss + 1), 0
        flags = 0 if self._settled else SATURATED_UNSETTLED
        self.credited = not (self._credit.no_effect.active or (real and estimate.doubtful()))
        if (
            report.publish(shortfall, part(scale, estimate.modesty()), self.credited)
            or self.live.saturated
            or abs(implied) > MOST_PRESSURE
        ):
            flags = SATURATED_LAY
        if not self._flow_known:
            report.blank()
        elif flags == SATURATED_UNSETTLED:
            report.blank_branches()
        inputs[SATURATED] = inputs[SATURATED] & ~(SATURATED_LAY | SATURATED_UNSETTLED) | flags
        # One meter cannot say where the water's front is.
        if real and inputs[FLOW] and check.phases.unsure():
            inputs[regs.DRAG_REDUCTION] = inputs[regs.DRAG_POSSIBLE] = UNAVAILABLE
            report.blank_branches()
        elif self._misled():
            report.blank_branches()
        inputs[regs.LAY_STATE] = check.state()
        self._iterations = 0

    def _misled(self) -> bool:
        """Whether the lay may not be the preset, or any of its branches may be at fault."""
        check = self.check
        if not check.recognised and (check.way or check.too_much.active):
            return True
        if check.way < 0 and check.estimate.spread >= t.LEARNT:  # the gauge, less unknown friction
            return True
        return self._lay.branched and (check.way > 0 or (check.way < 0 and self.live.valves != 0))

    def learn(self, ticks: int) -> None:
        """From the last comparison, `ticks` after the one before."""
        self._credit.weigh_gain(ticks)
        if self.check.learn(ticks):
            self._credit.weigh_effect(self.check.estimate.lacks(self.report.saved >> 1), ticks)

    def solve_needed(self) -> bool:
        """One iteration, if the lay has a nozzle. Says whether it was the round's last."""
        if not self._lay.lines:
            return True
        self._settled = self.needed.iterate(not self._iterations)
        self._iterations += 1
        return self._settled or self._iterations == _NEEDED_ITERATIONS

    def publish_needed(self) -> None:
        inputs, lay, needed = self._inputs, self._lay, self.needed
        if not (self._iterations and (self._settled or needed.tries == flow_split.PATIENCE)):
            return
        head = needed.table[HEAD]
        pressure = (head - lay.table[LEVEL] + 512) >> 10
        flow = (needed.table[flow_split.FLOW] + 512) >> 10
        flags = 0 if self._settled else SATURATED_UNSETTLED
        if needed.saturated or flow > MOST_FLOW or abs(pressure) > MOST_PRESSURE:
            flags = SATURATED_NEEDED
        inputs[SATURATED] = inputs[SATURATED] & ~SATURATED_NEEDED | flags
        # A flagged pressure that is in range would look like advice.
        inputs[PUMP_NEEDED] = (
            UNAVAILABLE if flags and abs(pressure) <= MOST_PRESSURE else signed(pressure)
        )
        inputs[regs.FLOW_NEEDED] = min(flow, MOST_FLOW)
