"""All that is worked out from the lay and the supply, one slice of the work each tick.

The slices go round: the lines, water, the present flow (an iteration a tick), its report, the pump
pressure needed (likewise), what the flow teaches, the supply, and a tick left to the advice.
"""

from pumpfw import board
from pumpfw.advice import thresholds as t
from pumpfw.hydraulics.credit import Credit
from pumpfw.hydraulics.lay import Lay
from pumpfw.hydraulics.lay_loader import Loader
from pumpfw.hydraulics.losses import TERMS
from pumpfw.hydraulics.solver import Solver
from pumpfw.hydraulics.supply import Supply
from pumpfw.hydraulics.water import Water
from pumpfw.integers import fill, new_table, signed
from pumpfw.lines import Lines
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    DISCHARGE,
    FLOW,
    LAY_STATE,
    LAY_STATE_LOADING,
    PUMP_ERROR,
    PUMP_NEEDED,
    SERVICE_STATE,
    SERVICE_STATE_CALCULATE,
    SUCTION,
    UNAVAILABLE,
    WATER_TEMPERATURE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from pumpfw.registers import Registers

_WIDENED = (FLOW, SUCTION, DISCHARGE, PUMP_NEEDED, regs.NOZZLE_PRESSURE)


class Hydraulics:
    def __init__(self, registers: "Registers", bypass_edges: "Any" = None) -> None:
        self._registers = registers
        self._inputs = registers.inputs
        water = self._water = Water()
        lay = self.lay = Lay()
        terms = new_table(TERMS)
        self._loader = Loader(lay, terms)
        self.credit = Credit(registers, lay)
        self.solver = Solver(registers, lay, terms, water, self.credit)
        self.check = self.solver.check
        self.lines = Lines(registers, lay, self.solver)
        self._supply = Supply(registers, water, bypass_edges)
        # What was last followed.
        self._revision = self._additive_revision = self._service = -1
        self._preset = registers.settings[regs.PRESET]
        self._new_lay = True
        self._temperature = self._present_temperature()
        water.set_temperature(self._temperature)
        self._source = 0  # the service mode that makes the readings up, if one does
        self._ticks = self._round_ticks = 0
        self._slack_ticks = t.DRAINED_TICKS  # the time before the start counts as slack
        self._reviewed = False
        self._restart()

    def step(self, free: bool = True) -> int:
        """Returns 0, or on a tick that is left to the advice, the ticks since the last such.

        Unless the tick is `free`, only what cannot wait is done.
        """
        self.credit.count()
        self._ticks += 1
        spare: bool | None = False
        settings = self._registers.settings
        if settings[regs.PRESET] != self._preset:  # now, since the lines may be written next
            self._preset, self._new_lay = settings[regs.PRESET], True
            fill(settings, regs.LINE_VALVE, 16, 0)
        if free:
            service = self._inputs[SERVICE_STATE]
            changed = self._registers.revision != self._revision or service != self._service
            # A review takes the place of a slice, but never of two in a row.
            if changed and not self._reviewed:
                self._review()
            else:
                self._reviewed = False
                spare = self._stage(self)
        self._withdraw()
        if not spare:
            return 0
        self._widen()
        self._round_ticks = self._ticks
        self._ticks = 0
        return self._round_ticks

    def _withdraw(self) -> None:
        """What a sensor's failure or movement touches is done now, not in its slice."""
        inputs = self._inputs
        if inputs[FLOW] == UNAVAILABLE:
            if inputs[regs.PUMP_IMPLIED] != UNAVAILABLE:
                self.solver.report.blank()
            self._supply.blank()
        elif inputs[SUCTION] == UNAVAILABLE:
            self._supply.blank()
        elif inputs[WATER_TEMPERATURE] == UNAVAILABLE:
            inputs[regs.SUCTION_MARGIN] = UNAVAILABLE
            if inputs[regs.SUPPLY] == regs.SUPPLY_DRAFT:
                inputs[regs.FLOW_AVAILABLE] = UNAVAILABLE
        elif inputs[regs.SUCTION_MARGIN] != UNAVAILABLE:
            self._supply.follow(inputs[SUCTION])
        discharge, needed = inputs[DISCHARGE], inputs[PUMP_NEEDED]
        error = UNAVAILABLE
        if discharge != UNAVAILABLE and needed != UNAVAILABLE:
            error = signed(discharge - needed)
        inputs[PUMP_ERROR] = error

    def _widen(self) -> None:
        """Repeat in whole units the readings that can outgrow their registers."""
        inputs, wide = self._inputs, regs.WIDE_FLOW
        for address in _WIDENED:
            inputs[wide] = (
                UNAVAILABLE if inputs[address] == UNAVAILABLE else (inputs[address] + 5) // 10
            )
            wide += 1

    @property
    def alarms(self) -> int:
        """The lay's alarms, which have had their delays."""
        check, credit = self.check, self.credit
        found = regs.ALARM_TOO_MUCH_FLOW if check.too_much.active else 0
        if check.too_little.active:
            found |= regs.ALARM_TOO_LITTLE_FLOW
        if board.HAS_OUTLETS and self.lines.outlets.failed.active:
            found |= regs.ALARM_LINE_SENSOR_FAULT
        if credit.no_gain.active:
            found |= regs.ALARM_NO_GAIN
        return found | regs.ALARM_NO_EFFECT if credit.no_effect.active else found

    def _review(self) -> None:
        """Follow a change of settings or service mode."""
        settings = self._registers.settings
        self._reviewed = True
        self._revision = self._registers.revision
        source = self._service = self._inputs[SERVICE_STATE]
        if source != regs.SERVICE_STATE_SIMULATE and source != SERVICE_STATE_CALCULATE:
            source = 0
        changed = self.lay.adopt(settings) | self.lay.adopt_changes(settings) | self._new_lay
        self._new_lay = False
        if board.HAS_OUTLETS:
            self.lines.outlets.configure()
        self._registers.report(regs.ALARM_NUMBER_CHECK_METER, self.check.proof.blames_meter())
        changed |= self.check.proof.changed()
        if source != self._source:  # nothing learnt from made-up readings holds for real water
            self._source = source
            self._supply.forget()
            changed = True
        if changed:
            self._restart()

    def _restart(self) -> None:
        self.solver.blank()
        self._inputs[LAY_STATE] = LAY_STATE_LOADING
        self._loader.start()
        # Not a bound method, which would allocate.
        self._stage: Callable[[Hydraulics], bool | None] = Hydraulics._withhold

    def _withhold(self) -> bool:
        self._stage = Hydraulics._clear
        return True  # so that advice on the last lay goes at once

    def _clear(self) -> None:
        self.check.restart()
        self.credit.forget()
        self.lines.forget()
        self._inputs[regs.JOB] &= ~regs.JOB_ADJUSTED
        self._stage = Hydraulics._load

    def _load(self) -> None:
        state = self._loader.step()
        if state != regs.LAY_STATE_UNCHECKED:
            self._inputs[LAY_STATE] = state
        if state != LAY_STATE_LOADING:
            self._stage = Hydraulics._follow_additive

    def _usable(self) -> bool:
        return self._inputs[LAY_STATE] >= LAY_STATE_LOADING

    def _rest(self) -> bool:
        """Choose the next round's first slice, leaving out those that have nothing to do."""
        if self._additive_revision != self._revision:
            self._stage = Hydraulics._follow_additive
        elif self._present_temperature() != self._temperature:
            self._stage = Hydraulics._follow_temperature
        else:
            self._stage = Hydraulics._follow_lines if self._usable() else Hydraulics._follow_supply
        return True

    def _present_temperature(self) -> int:
        temperature = self._inputs[WATER_TEMPERATURE]
        if temperature == UNAVAILABLE:
            return self._registers.settings[regs.ASSUMED_TEMPERATURE]
        return temperature

    def _follow_additive(self) -> None:
        self._additive_revision = self._revision
        self.credit.configure()
        if self._present_temperature() != self._temperature:
            self._stage = Hydraulics._follow_temperature
        else:
            self._stage = Hydraulics._weigh_lay if self._usable() else Hydraulics._follow_supply

    def _follow_temperature(self) -> None:
        self._temperature = self._present_temperature()
        self._water.set_temperature(self._temperature)
        self._stage = Hydraulics._weigh_lay if self._usable() else Hydraulics._follow_supply

    def _weigh_lay(self) -> None:
        self.lay.weigh(self._water.log_density)
        self.lines.prepare()
        self._stage = Hydraulics._arrange

    def _arrange(self) -> None:
        self.lines.arrange()
        self._stage = Hydraulics._aim

    def _aim(self) -> None:
        self.lines.gates.aim()
        self._stage = Hydraulics._follow_lines

    def _follow_lines(self) -> None:
        if not self.lines.due(self._round_ticks):
            self._follow_water()
        elif self.lines.step(self._source):
            self._stage = Hydraulics._follow_water

    def _follow_water(self) -> None:
        """Move the water that has been counted down the lay, and take up the present flow."""
        check = self.check
        if self._source == SERVICE_STATE_CALCULATE:
            self.credit.assume_full()
        else:
            water_ml = self.credit.advance(self.solver.live.log_flows, check.way <= 0)
            if water_ml < 0 and self.credit.polymer():  # which the solver no longer knows of
                check.estimate.reopen()
            check.phases.count(max(water_ml, 0), check.way >= 0)
        check.reading.follow(self._round_ticks, self.lines.gates.guessed != 0)
        self.solver.take_flow()
        self._stage = Hydraulics._solve_flow

    def _solve_flow(self) -> None:
        if self.solver.solve_flow():
            self._stage = Hydraulics._compare

    def _compare(self) -> None:
        self.solver.compare()
        self._stage = Hydraulics._judge

    def _judge(self) -> None:
        self.solver.judge(self._source != SERVICE_STATE_CALCULATE, self._round_ticks)
        self._stage = Hydraulics._publish_flow

    def _publish_flow(self) -> None:
        self.solver.publish_flow(self._source != SERVICE_STATE_CALCULATE)
        self._stage = Hydraulics._learn

    def _learn(self) -> None:
        self.solver.learn(self._round_ticks)
        self._stage = Hydraulics._solve_needed

    def _solve_needed(self) -> None:
        if self.solver.solve_needed():
            self.solver.publish_needed()
            self._stage = Hydraulics._follow_supply
            if self.lay.adopt_changes(self._registers.settings):
                self._restart()

    def _follow_supply(self) -> None:
        inputs = self._inputs
        if inputs[FLOW] or inputs[DISCHARGE] >= t.PRIMED:
            self._slack_ticks = 0
        elif self._slack_ticks < t.DRAINED_TICKS:
            self._slack_ticks += self._round_ticks
        else:
            self._slack_ticks = 0
            self._stage = Hydraulics._drain
            return
        self._supply.update(self._round_ticks)
        inputs[regs.SOLUTIONS] = (inputs[regs.SOLUTIONS] + 1) & 0x7FFF
        self._stage = Hydraulics._rest

    def _drain(self) -> None:
        self.credit.drained()
        self.check.drained()
        self._stage = Hydraulics._follow_supply
