"""Which lines are open, gated or shut. A line is a nozzle and the hose that feeds it."""

from micropython import const

from pumpfw import board
from pumpfw.integers import fill
from pumpfw.lines.gates import Gates
from pumpfw.lines.proposal import Proposal
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import LINE_STATE, LINE_VALVE, LINE_VALVE_SHUT, UNAVAILABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.solver import Solver
    from pumpfw.registers import Registers

# The slices of a round, in order.
_READ = const(1)
_JUDGE = const(2)
_ARRANGE = const(3)
_AIM = const(4)
_CHART = const(5)
_RATE = const(6)
_VALVES = const(7)
_CHOOSE = const(8)
_PROPOSE = const(9)


class _NoOutlets:
    """In place of `Outlets`, on a board that has no input for a line's transducer."""

    fitted = measured = passing = 0


class Lines:
    """Writes `line_state`."""

    def __init__(self, registers: "Registers", lay: "Lay", solver: "Solver") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._solver = solver
        self._check = solver.check
        self.outlets: Any = _NoOutlets
        if board.HAS_OUTLETS:
            from pumpfw.lines.outlets import Outlets

            self.outlets = Outlets(registers, lay, solver.check)
        self.gates = Gates(registers, lay, solver, self.outlets)
        self.proposal = Proposal(registers, lay, solver, self.gates, self.outlets)
        self.forget()

    def forget(self) -> None:
        """The lay has changed."""
        fill(self._inputs, LINE_STATE, 16, UNAVAILABLE)
        for at in range(LINE_STATE, LINE_STATE + 16, 4):
            self._inputs[at] = regs.LINE_STATE_NONE
        self._slice = self._shut = self._told = self._ticks = self._rounds = 0
        self._fresh = True
        if board.HAS_OUTLETS:
            self.outlets.forget()
        self.gates.forget()
        self.proposal.forget()

    def due(self, ticks: int) -> bool:
        """Whether this round, `ticks` after the last, has work. A lone open line seldom has."""
        inputs, count = self._inputs, self._lay.lines
        if self._slice:
            return True
        if inputs[regs.LAY_STATE] == regs.LAY_STATE_LOADING or not count:  # a solution comes first
            return False
        self._ticks += ticks
        busy = self._told | self._settings[LINE_VALVE] | self.outlets.fitted | self.gates.wanted
        return count > 1 or busy != 0 or not (self._rounds and inputs[regs.SOLUTIONS] & 3)

    def step(self, made_up: int) -> bool:
        """One tick's work. Says whether it was the round's last.

        `made_up` is the service mode that gives the readings, if one does. It has no transducers.
        """
        gates, piece = self.gates, self._slice + 1
        if piece == _READ and not self.outlets.fitted:
            piece = _ARRANGE
        elif piece == _CHART and self._rounds & 3:
            piece = _RATE
        elif piece == _VALVES and not (gates.held or self._solver.live.valves):
            piece = _CHOOSE
        self._slice = piece
        if piece == _READ:
            self.outlets.read(self._ticks, not made_up)
            self._check.phases.watched = self.outlets.measured
        elif piece == _JUDGE:
            self.outlets.judge(self._ticks)
        elif piece == _ARRANGE:
            if not self.arrange():  # which then leaves time
                gates.aim()
                self._slice = _AIM
        elif piece == _AIM:
            gates.aim()
        elif piece == _CHART:
            gates.chart()
        elif piece == _RATE:
            gates.rate()
            gates.find(self._shut, self._ticks)
        elif piece == _VALVES:
            gates.set_valves(made_up != regs.SERVICE_STATE_CALCULATE)
        elif piece == _CHOOSE:
            gates.choose()
        elif not self.proposal.step(self._ticks, self._shut):
            self._slice = _CHOOSE
        else:
            self._slice = self._ticks = 0
            self._rounds = self._rounds % 4 + 1
        return not self._slice

    def prepare(self) -> None:
        """Take up a lay that has just been read."""
        if self._fresh:
            self._inputs[regs.JOB] |= regs.JOB_ADJUSTED * self._lay.adjusted
            self._check.loaded()

    def arrange(self) -> bool:
        """Give the solver the lay with its valves. If all are said to be shut, none is.

        Says whether they have changed. `gates.aim` must follow.
        """
        inputs, lay, solver = self._inputs, self._lay, self._solver
        count, shut, told = lay.lines, 0, 0
        for line in range(count):
            state = inputs[LINE_STATE + 4 * line] = self._settings[LINE_VALVE + 4 * line]
            shut |= (state == LINE_VALVE_SHUT) << line
            if state == LINE_VALVE_SHUT or not self.outlets.measured >> line & 1:
                told |= state << 2 * line
        every = (1 << max(count, 1)) - 1
        if shut == every:
            shut = 0
        solver.live.arrange(shut)
        solver.needed.arrange(shut)
        if self._fresh:
            solver.live.forget()
            solver.needed.forget()
        changed = self._fresh or told != self._told
        if changed:
            self._check.arrange(every & ~shut)
            self.proposal.withdraw()
            self._rounds = 0
        self._shut, self._told, self._fresh = shut, told, False
        return changed
