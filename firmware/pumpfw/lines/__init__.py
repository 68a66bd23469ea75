"""Which lines are open, and what each must be gated to.

A line is a nozzle and the hose that feeds it. Its valve is a resistance in the solver's shapes.
In the present flow's, that is what a transducer shows, or else what leaves the line at its gate
pressure. In the needed flow's, it is what gives the line just its rating.

Pressures are in 0.1 kPa, but heads are in the solver's units.
"""

from micropython import const

from pumpfw.hydraulics.flow_split import HEAD
from pumpfw.hydraulics.lay import (
    BEHIND,
    CHILDREN,
    GATING,
    LEVEL,
    NODES,
    NOMINAL,
    PARENT,
    RATED,
    VALVE,
)
from pumpfw.hydraulics.logarithms import log2, log2_column
from pumpfw.hydraulics.losses import BIAS, LOSS
from pumpfw.integers import fill, new_table, signed
from pumpfw.lines.gates import can_spare, guess_gating
from pumpfw.lines.outlets import Outlets
from pumpfw.lines.proposal import Proposal
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    DISCHARGE,
    LINE_GATE,
    LINE_PRESSURE,
    LINE_STATE,
    LINE_VALVE,
    LINE_VALVE_GATED,
    LINE_VALVE_SHUT,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.advice.lay_check import LayCheck
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.solver import Solver
    from pumpfw.registers import Registers

# Columns of the heads that give every nozzle its rating, by link; 0 where none is open.
_AT_START = const(0)
_AT_END = const(13)

_MOST_HEAD = const(7 << 26)
_TURN_TICKS = const(200)  # for which one line has the display


class Lines:
    """Writes `line_state`, `line_gate` and `gate_line`."""

    def __init__(
        self, registers: "Registers", lay: "Lay", solver: "Solver", check: "LayCheck"
    ) -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._solver = solver
        self._check = check
        self.outlets = Outlets(registers, lay, check)
        self.proposal = Proposal(registers, lay, solver, check, self.outlets)
        self._heads = new_table(_AT_END + NODES)
        self._logs = new_table(NODES)
        self.forget()

    def forget(self) -> None:
        """The lay has changed."""
        inputs, check, solver = self._inputs, self._check, self._solver
        fill(inputs, LINE_STATE, 16, UNAVAILABLE)
        for at in range(LINE_STATE, LINE_STATE + 16, 4):
            inputs[at] = regs.LINE_STATE_NONE
        solver.live.valves = solver.needed.valves = 0
        check.gated = check.blind = check.may_open = check.starved = False
        self._slice = self._shut = self._guessed = self._held = self._told = self._to_move = 0
        inputs[regs.GATE_LINE] = 0
        self._fresh = True
        self.outlets.forget()
        self.proposal.forget()

    def due(self) -> bool:
        """Whether this round has work. One hose from the pump, with all open, seldom has."""
        lay, inputs, settings = self._lay, self._inputs, self._settings
        count = lay.lines
        if inputs[regs.LAY_STATE] == regs.LAY_STATE_LOADING:  # its first solution comes first
            return False
        told = settings[LINE_VALVE] | settings[LINE_VALVE + 4] | settings[LINE_VALVE + 8]
        if self._slice | told | settings[LINE_VALVE + 12] | self._told | self.outlets.fitted:
            return count > 0
        doubt = self._check.state > regs.LAY_STATE_FITS or self.proposal.searching != 0
        return count > 1 and (doubt or lay.table[CHILDREN] > 1 or not inputs[regs.SOLUTIONS] & 3)

    def step(self, ticks: int, made_up: int) -> bool:
        """One tick's work. Says whether it was the round's last.

        `made_up` is the service mode that gives the readings, if one does. It has no transducers.
        """
        piece = self._slice = self._slice + 1
        if piece == 1 and not self.outlets.fitted:
            piece = self._slice = 3
        elif piece == 5 and not (self._held or self._solver.live.valves):
            piece = self._slice = 6
        if piece == 1:
            self.outlets.read(ticks, not made_up)
        elif piece == 2:
            self.outlets.judge(ticks)
        elif piece == 3:
            self._rate()
        elif piece == 4:
            self._find_gates()
        elif piece == 5:
            self._set_valves(made_up != regs.SERVICE_STATE_CALCULATE)
        elif piece == 6:
            self._choose_gate()
            self.arrange()
        if piece < 6 or not self.proposal.step(ticks, self._shut, piece == 6):
            return False
        self._slice = 0
        return True

    def arrange(self) -> None:
        """Give the solver the lay with its valves. If all are said to be shut, none is."""
        inputs, lay, solver = self._inputs, self._lay, self._solver
        count, shut, self._told = lay.lines, 0, self._held
        for line in range(count):
            state = inputs[LINE_STATE + 4 * line] = self._settings[LINE_VALVE + 4 * line]
            self._told |= state
            shut |= (state == LINE_VALVE_SHUT) << line
        if shut == (1 << count) - 1:
            shut = 0
        solver.live.arrange(shut)
        solver.needed.arrange(shut)
        if self._fresh or shut != self._shut:
            self._check.charging.expect(
                lay.volume_of(solver.live.shape), lay.branched, self._check.usual_flow
            )
        if self._fresh:
            solver.live.forget()
            solver.needed.forget()
            inputs[regs.JOB] |= regs.JOB_ADJUSTED * lay.adjusted
        elif shut != self._shut:
            self._check.lines_changed()
        self._shut, self._fresh = shut, False

    def _rate(self) -> None:
        """With every open nozzle at its rating the flows are known, so the losses add up."""
        lay, shape, losses = self._lay, self._solver.needed.shape, self._solver.losses
        log2_column(shape, NOMINAL, self._logs, 0, lay.links + 1)
        losses.evaluate(self._logs, True)
        _add_up(self._heads, lay.table, shape, losses.table, lay.links)

    def _find_gates(self) -> None:
        inputs, lay = self._inputs, self._lay
        heads, check = self._heads, self._check
        table, opening = lay.table, self._solver.needed.opening
        guessed = held = 0  # by link
        check.gated = check.blind = False
        for line in range(lay.lines):
            valve, at = table[VALVE + lay.sections + 1 + line], 4 * line
            head, gate = heads[_AT_START + valve], UNAVAILABLE
            if head and not self._shut >> line & 1:
                gate = (head - table[LEVEL + table[PARENT + valve]] + 512) >> 10
                gate = max(signed(gate + check.excess((head - opening) >> 10)), 0)
                told = self._settings[LINE_VALVE + at]
                check.gated |= told != 0  # or all are shut
                if self.outlets.measured >> line & 1:
                    # The open valve's own loss is needed too, but not that of gating.
                    head += min(self.outlets.drop(line) << 10, gate << 7)
                    heads[_AT_END] = max(heads[_AT_END], head)
                    held |= 1 << valve
                    gate += gate >> 6  # it leans high, as ON TARGET does
                elif told == LINE_VALVE_GATED:
                    guessed |= 1 << valve
                elif table[CHILDREN] > 1 and can_spare(gate, inputs[regs.PUMP_NEEDED]):
                    check.blind = True
            inputs[LINE_GATE + at] = gate
        if guessed != self._guessed:
            check.lines_changed()
        self._guessed, self._held = guessed, held | guessed
        check.blind |= guessed != 0

    def _set_valves(self, real: bool) -> None:
        inputs, lay, heads = self._inputs, self._lay, self._heads
        table, live, needed = lay.table, self._solver.live, self._solver.needed
        live.valves = needed.valves = self._held
        for line in range(lay.lines):
            link = lay.sections + 1 + line
            valve = table[VALVE + link]
            if not self._held >> valve & 1:
                continue
            node, per_square = table[PARENT + valve], BIAS - 2 * self._logs[valve]
            gating = per_square + log2(heads[_AT_END + node] - heads[_AT_START + valve])
            needed.shape[GATING + valve] = gating
            if self.outlets.measured >> line & 1:
                # It takes the share of the line's own loss that is measured, at any flow.
                loss = heads[_AT_START + valve]
                if live.log_flows[valve] and live.shape[BEHIND + valve]:
                    loss = live.table[HEAD + valve] + live.shape[BEHIND + valve]
                    per_square = BIAS - 2 * live.log_flows[valve]
                drop, lift = self.outlets.drop(line), table[LEVEL + link] - table[LEVEL]
                left = max(inputs[DISCHARGE] - drop - (lift >> 10), drop >> 8)
                gating = per_square + log2(loss - table[LEVEL + link]) + log2(drop) - log2(left)
            elif real and not node and inputs[LINE_GATE + 4 * line] >= 0:
                gate = inputs[LINE_GATE + 4 * line]
                gating = guess_gating(inputs[DISCHARGE], gate, self._logs[valve], self._check.seen)
            live.shape[GATING + valve] = gating

    def _choose_gate(self) -> None:
        """Take the lines in turn whose valves need moving, or may. Only the pump's own count."""
        inputs, lay, check = self._inputs, self._lay, self._check
        count = lay.lines
        if count == 1 and not (check.gated or self.outlets.measured):
            inputs[LINE_GATE] = UNAVAILABLE
        asked, to_move, starved = self._to_move, 0, False
        # A line that has burst, or is filling, reads low too, and must not be opened further.
        fits = check.state == regs.LAY_STATE_FITS and not (check.filling() or check.too_much.active)
        too_far = self._guessed and check.throttled()  # a guessed gate may be the cause
        for line in range(count if fits or too_far else 0):
            gate, pressure = inputs[LINE_GATE + 4 * line], inputs[LINE_PRESSURE + 4 * line]
            if gate == UNAVAILABLE or not (fits or pressure == UNAVAILABLE):
                continue
            spare = can_spare(gate, inputs[regs.PUMP_NEEDED])
            if pressure == UNAVAILABLE:
                to_move |= (spare and lay.table[CHILDREN] > 1) << line
                continue
            error, band = pressure - gate, 50 + (gate >> (6 if asked >> line & 1 else 5))
            if error > band and (spare or inputs[regs.ADVICE] == regs.ADVICE_ON_TARGET):
                to_move |= (spare or error > 2 * band) << line
            elif error < -(band >> 1) and self.outlets.drop(line) > gate >> 3:
                to_move |= (not check.collapsed) << line
                starved = starved or error < -(gate >> 3)
        if not check.recent.steady:  # a kink or a burst moves a gauge before the flow shows it
            to_move &= asked
        self._to_move, check.starved = to_move, starved
        line = inputs[regs.TICKS] // _TURN_TICKS % count
        while to_move and not to_move >> line & 1:
            line = (line + 1) % count
        inputs[regs.GATE_LINE] = to_move and line + 1


def _add_up(
    heads: "array[int]", lay: "array[int]", shape: "array[int]", losses: "array[int]", links: int
) -> None:
    for link in range(links + 1):
        heads[_AT_END + link] = lay[LEVEL + link] + 1 if shape[RATED + link] else 0
    for link in range(links, 0, -1):
        head = heads[_AT_END + link] + losses[LOSS + link] if heads[_AT_END + link] else 0
        head = heads[_AT_START + link] = head if head < _MOST_HEAD else _MOST_HEAD
        if head > heads[_AT_END + lay[PARENT + link]]:
            heads[_AT_END + lay[PARENT + link]] = head
