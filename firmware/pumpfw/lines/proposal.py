"""Which lines, shut, gated or opened, would explain a flow that does not fit the lay.

One explanation is solved in each round, and the best of them all is proposed. It is adopted unasked
only where the transducers agree, because a kink or a burst can give the same readings.
"""

from micropython import const

from pumpfw.hydraulics.flow_split import FLOW, HEAD, Network
from pumpfw.hydraulics.lay import CHILDREN, GATING, LEVEL, NOMINAL, VALVE
from pumpfw.hydraulics.logarithms import log2
from pumpfw.integers import ratio
from pumpfw.lines.gates import can_spare, guess_gating
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    LINE_VALVE,
    LINE_VALVE_GATED,
    LINE_VALVE_OPEN,
    LINE_VALVE_SHUT,
    PROPOSAL,
    PROPOSAL_NONE,
    PROPOSED_LINES,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.lay_check import LayCheck
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.solver import Solver
    from pumpfw.lines.outlets import Outlets
    from pumpfw.registers import Registers

_ITERATIONS = const(4)
_READ_TICKS = const(70)  # ACK is held for a second, and the display lags
_TURN_TICKS = const(300)
# Errors of the loss, in 1/16,384.
_LIKELY = const(3600)
_LEAK = const(1200)  # under the trial's: more flows than it allows, as through a kink
_PER_LINE = const(400)  # so that the simpler of two explanations wins
_NO_FIT = const(1 << 16)


class Proposal:
    """Writes `proposal` and `proposed_lines`.

    A trial is a new state times 16, plus a bit for each line that takes it. `searching` is the
    `lay_state` that is being explained, or 0.
    """

    def __init__(
        self,
        registers: "Registers",
        lay: "Lay",
        solver: "Solver",
        check: "LayCheck",
        outlets: "Outlets",
    ) -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._live = solver.live
        self._check = check
        self._outlets = outlets
        self._network = Network(lay, solver.losses, False)
        self._pressure = self._iterations = 0
        self._leaks = False
        self.forget()

    def forget(self) -> None:
        self._inputs[PROPOSAL] = PROPOSAL_NONE
        self.searching = self._trial = self._best = self._ticks = self._inputs[PROPOSED_LINES] = 0
        self._error = 2 * _NO_FIT

    def confirm(self) -> None:
        """The operator's word, which counts only for a question that has stood long enough."""
        if self._ticks >= _READ_TICKS:
            self._adopt(self._inputs[PROPOSAL], self._inputs[PROPOSED_LINES])

    def step(self, ticks: int, shut: int, first: bool) -> bool:
        """One tick's work, the `first` of a round or not. Says whether it was the round's last."""
        check, network = self._check, self._network
        if first:
            check.may_open = shut != 0 and not self._inputs[regs.SUSPECT_LINE]
            way = check.state if check.state > regs.LAY_STATE_FITS else 0
            if way != self.searching:
                self.forget()
                self.searching = way
            self._ticks = (
                min(self._ticks + ticks, _TURN_TICKS) if self._inputs[PROPOSED_LINES] else 0
            )
            self._iterations = 0
            return not way or self._lay.lines < 2
        self._iterations += 1
        if self._iterations == 1:
            return not self._choose(shut)
        if self._iterations == 2:
            self._set_up(shut)
        elif self._iterations <= 2 + _ITERATIONS:
            if network.iterate(self._iterations == 3):
                self._iterations = 2 + _ITERATIONS
        else:
            self._score()
            return True
        return False

    def _choose(self, shut: int) -> bool:
        """Find the next trial. If there is none, conclude and say so."""
        inputs, outlets = self._inputs, self._outlets
        count = self._lay.lines
        gated = worth_gating = 0
        for line in range(count):
            gate = inputs[regs.LINE_GATE + 4 * line]
            gated |= (self._settings[LINE_VALVE + 4 * line] == LINE_VALVE_GATED) << line
            worth_gating |= can_spare(gate, inputs[regs.PUMP_NEEDED]) << line
        state, lines = self._trial >> 4, self._trial & 15
        flowing = (1 << count) - 1 & ~shut
        while state <= LINE_VALVE_SHUT:
            if self.searching == regs.LAY_STATE_TOO_MUCH_FLOW:
                unnamed = state == LINE_VALVE_OPEN and not inputs[regs.SUSPECT_LINE]
                able = shut | gated & ~outlets.measured if unnamed else 0
            elif state == LINE_VALVE_GATED and self._lay.table[CHILDREN] > 1:
                able = worth_gating & ~(gated | outlets.measured)
            else:
                able = flowing & ~outlets.passing if state == LINE_VALVE_SHUT else 0
            lines = lines - able & able  # the next of its subsets, and 0 after the last
            if not lines:
                state += 1
            elif lines & shut and lines & gated:
                continue  # two things at once are too unlikely
            elif state != LINE_VALVE_SHUT or lines != flowing:
                self._trial = state << 4 | lines
                return True
        self._conclude(shut)
        return False

    def _set_up(self, shut: int) -> None:
        inputs, lay, network = self._inputs, self._lay, self._network
        state, lines = self._trial >> 4, self._trial & 15
        self._pressure = self._check.recent.pressure
        network.valves = self._live.valves
        for line in range(lay.lines):
            valve = lay.table[VALVE + lay.sections + 1 + line]
            gating = self._live.shape[GATING + valve]
            if lines >> line & 1 and state == LINE_VALVE_GATED:
                gate, flow = inputs[regs.LINE_GATE + 4 * line], lay.table[NOMINAL + valve]
                gating = guess_gating(self._pressure, gate, log2(flow), self._check.seen)
                network.valves |= 1 << valve
            elif lines >> line & 1 and state == LINE_VALVE_OPEN:
                network.valves &= ~(1 << valve)
            network.shape[GATING + valve] = gating
        network.arrange(shut | lines if state == LINE_VALVE_SHUT else shut & ~lines)
        network.forget()
        network.table[FLOW] = self._live.table[FLOW]

    def _score(self) -> None:
        network, lines = self._network, self._trial & 15
        loss = network.table[HEAD] - network.opening >> 10
        found = self._pressure - (network.opening - self._lay.table[LEVEL] >> 10)
        excess = ratio(found - loss - self._check.excess(loss), loss + 1)
        error = abs(excess)
        if error >= _LIKELY:
            error += _NO_FIT
        elif self._trial == self._inputs[PROPOSAL] << 4 | self._inputs[PROPOSED_LINES]:
            error = 0 if self._ticks < _TURN_TICKS else 2 * _LIKELY  # then another has a turn
        error += _PER_LINE if lines & lines - 1 else 0
        if error < self._error:
            self._best, self._error, self._leaks = self._trial, error, excess < -_LEAK

    def _conclude(self, shut: int) -> None:
        inputs, check, outlets = self._inputs, self._check, self._outlets
        state, lines, error = self._best >> 4, self._best & 15, self._error
        self._trial = self._best = 0
        self._error = 2 * _NO_FIT
        # A line that has just been opened takes more than any trial, until it is full.
        filling = lines & shut and not check.too_much.active
        still = outlets.measured & ~(shut | outlets.passing)
        if not (filling or (error < _NO_FIT and check.recent.steady)):
            if check.recent.steady:
                inputs[PROPOSAL], inputs[PROPOSED_LINES] = PROPOSAL_NONE, 0
        elif state == LINE_VALVE_SHUT and lines == still and not self._leaks:
            self._adopt(state, lines)
        elif state != inputs[PROPOSAL] or lines != inputs[PROPOSED_LINES]:
            inputs[PROPOSAL], inputs[PROPOSED_LINES], self._ticks = state, lines, 0

    def _adopt(self, state: int, lines: int) -> None:
        settings = self._settings
        for line in range(4):
            at = LINE_VALVE + 4 * line
            if lines >> line & 1:
                settings[at] = state
            elif settings[at] == LINE_VALVE_SHUT and self._inputs[regs.LINE_GATE + 4 * line] >= 0:
                settings[at] = LINE_VALVE_OPEN  # all were said to be shut, so none was taken to be
        self.forget()
