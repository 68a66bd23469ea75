"""Solves the lay for the present flow and for the pump pressure needed, and publishes both."""

from micropython import const

from pumpfw.hydraulics import flow_split
from pumpfw.hydraulics.flow_split import HEAD, Network
from pumpfw.hydraulics.lay import LEVEL
from pumpfw.hydraulics.losses import Losses
from pumpfw.hydraulics.report import Report
from pumpfw.integers import MOST_FLOW, MOST_PRESSURE, signed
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

    from pumpfw.advice.lay_check import LayCheck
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
        check: "LayCheck",
    ) -> None:
        self._inputs = registers.inputs
        self._lay = lay
        self._credit = credit
        self._check = check
        losses = self.losses = Losses(lay, terms, water, credit.drag, credit.hose)
        self.live = Network(lay, losses, False)
        self.needed = Network(lay, losses, True)
        self.report = Report(registers, lay, self.live, losses, credit.hose)
        self._iterations = 0
        self._settled = self._flow_known = self._fits = False
        self._loss = 0  # the part of `pump_implied` that grows with flow

    def blank(self) -> None:
        """The lay has changed."""
        inputs = self._inputs
        self.report.blank()
        inputs[PUMP_NEEDED] = inputs[regs.FLOW_NEEDED] = inputs[regs.LOSS_SEEN] = UNAVAILABLE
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

    def publish_flow(self, real: bool) -> None:
        """Unless the readings are `real`, they are a question, and the answer is the preset's."""
        inputs, lay = self._inputs, self._lay
        report, check = self.report, self._check
        head, discharge = self.live.table[HEAD], inputs[DISCHARGE]
        implied = (head - lay.table[LEVEL] + 512) >> 10
        before, inputs[PUMP_IMPLIED] = inputs[PUMP_IMPLIED], signed(implied)
        loss = self._loss = (head - self.live.opening) >> 10
        shortfall = 0
        if real and discharge != UNAVAILABLE:
            excess, share = check.excess(loss), inputs[regs.FLOW_SHARE]
            if excess < 0 <= share < 1000:  # smooth hose saves less as an automatic closes
                excess = excess * share // 1000
            shortfall = max(implied + excess - discharge, 0)
        # One period's jitter can pass for a step. Where no gauge bounds it, a rise waits a round.
        if real and before != UNAVAILABLE and (discharge == UNAVAILABLE or check.throttled()):
            shortfall = max(inputs[PUMP_IMPLIED] - before, shortfall)
        scale = 1024
        if check.gated:  # a gated line feels only its share of a change at the pump
            scale, shortfall = 1024 - (min(shortfall, max(loss, 0)) << 10) // (max(loss, 0) + 1), 0
        flags = 0 if self._settled else SATURATED_UNSETTLED
        shown = not self._credit.no_effect.active
        if (
            report.publish(shortfall, scale, shown)
            or self.live.saturated
            or abs(implied) > MOST_PRESSURE
        ):
            flags = SATURATED_LAY
        if not self._flow_known:
            report.blank()
        elif flags == SATURATED_UNSETTLED:
            report.blank_branches()
        inputs[SATURATED] = inputs[SATURATED] & ~(SATURATED_LAY | SATURATED_UNSETTLED) | flags
        judged = real and discharge != UNAVAILABLE and self.live.log_flows[0]
        if judged:
            check.judge(implied - loss, loss, report.plain, report.saved, self._credit.polymer())
        else:
            check.unchecked()
        # One meter cannot say where the water's front is, nor which branch is throttled.
        if check.front_unknown():
            inputs[regs.DRAG_REDUCTION] = inputs[regs.DRAG_POSSIBLE] = UNAVAILABLE
            report.blank_branches()
        elif lay.branched and (check.throttled() or (self.live.valves and check.leaking())):
            report.blank_branches()
        inputs[regs.LAY_STATE] = check.verdict()
        self._iterations = 0

    def learn(self, ticks: int) -> None:
        """Weigh the last verdict, `ticks` after the one before."""
        check, credit = self._check, self._credit
        check.account(credit.accounted())
        self._fits = check.weigh(ticks)
        if self._fits:
            half = 2 * self._inputs[FLOW] >= self._inputs[regs.FLOW_NEEDED]
            check.learn(ticks, half, credit.polymer())
        self._inputs[regs.LOSS_SEEN] = (check.seen * 1000 + 8192) >> 14

    def weigh_credit(self, ticks: int) -> None:
        """Whether the additive gives what it is credited with, by the loss that has been learnt."""
        check, credit, report = self._check, self._credit, self.report
        credit.weigh_gain(ticks)
        # A gate that is being moved, or is only guessed, would pass for polymer that fails.
        if self._fits and not (check.blind or self._inputs[regs.GATE_LINE]):
            excess = check.excess(self._loss) >> check.gated
            credit.weigh_effect(excess, report.plain, report.saved, check.noise, ticks)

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
        pressure = ((head - lay.table[LEVEL] + 512) >> 10) + self._check.excess(
            (head - needed.opening) >> 10
        )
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
