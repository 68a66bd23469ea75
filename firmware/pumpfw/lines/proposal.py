"""Which lines, shut, gated or opened, would explain a flow that does not fit the lay.

The best is put to the operator, because a kink or a burst can give the same readings. It is adopted
unasked only where transducers agree, or where it is the gating that the panel has asked for.
Flows are in 0.1 L/min, and pressures in 0.1 kPa.
"""

from micropython import const

from pumpfw.advice import thresholds as t
from pumpfw.advice.thresholds import WHOLE
from pumpfw.hydraulics.flow_split import AT_START, HEAD
from pumpfw.hydraulics.lay import LEVEL, NOMINAL, PARENT, RATED, VALVE
from pumpfw.hydraulics.logarithms import exp2, log2
from pumpfw.integers import muldiv, new_table, part, ratio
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
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.solver import Solver
    from pumpfw.lines.gates import Gates
    from pumpfw.lines.outlets import Outlets
    from pumpfw.registers import Registers

# The work of a tick, and what things take of it. Trying one set of lines takes 1, about 0.25 ms.
_WORK = const(8)
_TO_BEGIN = const(2)
_TO_PREDICT = const(3)
_TO_END = const(2)


def _scaled(flow: int, pressure: int, at: int) -> int:
    """The flow at a `pressure` of what passes `flow` `at` another, by the square law."""
    return exp2(log2(flow) + (log2(pressure) - log2(at) >> 1)) if pressure > 0 else 0


class Proposal:
    """Writes `proposal` and `proposed_lines`. Sets have a bit for each line."""

    def __init__(
        self,
        registers: "Registers",
        lay: "Lay",
        solver: "Solver",
        gates: "Gates",
        outlets: "Outlets",
    ) -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._solver = solver
        self._check = solver.check
        self._gates = gates
        self._outlets = outlets
        self._flows = new_table(4)
        self._refused = new_table(3)  # for each state of a valve, a bit for each set of lines
        self._best = self._lines = self._score = self._told = self._gated = self._way = 0
        self._asked_ticks = self._refused_ticks = 0
        # Of the weighing that is under way
        self._flowing = self._wanted = self._asked = self._unsure = self._able = self._flow = 0
        self._unpredicted = self._untried = 0  # lines, and the next set of them
        self.forget()

    def forget(self) -> None:
        self._refused[LINE_VALVE_SHUT] = self._not_shut = 0
        self.withdraw()

    def withdraw(self) -> None:
        """The lines have changed, or the readings. What is known to be open still is."""
        self._refused[LINE_VALVE_OPEN] = self._refused[LINE_VALVE_GATED] = self._gated_ticks = 0
        self._ask(PROPOSAL_NONE, 0)

    def _ask(self, state: int, lines: int) -> None:
        self._inputs[PROPOSAL], self._inputs[PROPOSED_LINES], self._ticks = state, lines, 0
        self._weighing = False  # one that was under way starts again

    def answer(self, yes: bool) -> None:
        """The operator's word. A yes counts only for a question that has stood long enough."""
        state, lines = self._inputs[PROPOSAL], self._inputs[PROPOSED_LINES]
        if lines and not yes:
            self._refused[state] |= 1 << lines
            self._refused_ticks = 0
            self._not_shut |= lines if state == LINE_VALVE_SHUT and not lines & lines - 1 else 0
            self._ask(PROPOSAL_NONE, 0)
        elif lines and self._ticks >= t.READING_TICKS:
            self._adopt(state, lines)

    def step(self, ticks: int, shut: int) -> bool:
        """Offer the lay check the best of the explanations that have not been refused.

        Several lines take several ticks. Says whether this was the last.
        """
        work = _WORK
        if not self._weighing:
            if not self._begin(ticks, shut):
                return True
            self._weighing, work = True, work - _TO_BEGIN
        while self._unpredicted or self._untried:
            work -= _TO_PREDICT if self._unpredicted else 1
            if work < 0:
                return False
            if self._unpredicted:
                self._predict()
            elif self._try_shut():
                return True
        if work < _TO_END:
            return False
        self._weighing = False
        if not self._try_gated(ticks):
            self._conclude()
        return True

    def _begin(self, ticks: int, shut: int) -> bool:
        """Says whether the ways in which less can flow are to be weighed."""
        inputs, check, gates = self._inputs, self._check, self._gates
        if check.way != self._way:
            self._way = check.way
            # A gate that is nearly right can take the reading in and out of what fits.
            gating = inputs[PROPOSAL] == LINE_VALVE_GATED and check.way >= 0
            if not (check.phases.looked_empty or gating):
                self.forget()
        self._refused_ticks += ticks
        if self._refused_ticks > t.REFUSED_TICKS:
            self._refused[0] = self._refused[1] = self._refused[2] = 0
            self._refused_ticks = self._not_shut = 0
        self._ticks = min(self._ticks + ticks, t.READING_TICKS)
        asked = gates.wanted & gates.flooded if inputs[regs.GATE_LINE] else 0
        self._asked_ticks = min(self._asked_ticks + ticks, t.GATING_TICKS) if asked else 0
        if check.way >= 0 and not (check.reading.steady or check.phases.filling):
            return False
        self._best, self._lines, self._score = PROPOSAL_NONE, 0, WHOLE
        # One line that is filling reads like several that are full, so that is the time to ask.
        filling = check.phases.filling
        unsure = filling if check.phases.looked_empty and check.phases.several() else 0
        if check.way and not (inputs[regs.SUSPECT_LINE] or (filling and check.way < 0)):
            # With less flow, one line may have been opened as another was shut.
            closed, score = shut, t.SHUT_SCORE
            if check.way > 0:
                closed, score = 0 if filling else shut & ~self._outlets.measured, t.LAST_SCORE + 1
            for line in range(self._lay.lines):
                self._offer(LINE_VALVE_OPEN, closed & 1 << line, score)
        self._asked, self._unsure = asked, unsure
        if not (check.way > 0 or (asked and not check.way) or unsure):
            self._conclude()
            return False
        wanted = every = gates.wanted & gates.flooded or gates.spare
        if inputs[PROPOSAL] == LINE_VALVE_GATED and inputs[PROPOSED_LINES] & every:
            wanted = inputs[PROPOSED_LINES]  # a line at the edge of needing it changes no question
        while wanted & wanted - 1 and self._refused[LINE_VALVE_GATED] >> wanted & 1:
            wanted = wanted - 1 & every  # only some of them may have been gated
        self._wanted = 0 if check.phases.looked_empty else wanted
        flowing = self._flowing = self._unpredicted = (1 << self._lay.lines) - 1 & ~shut
        able = (flowing if check.way > 0 else unsure) & ~(self._outlets.passing | self._not_shut)
        self._able = self._untried = able
        self._flow, self._told, self._gated = inputs[regs.FLOW], 0, 0
        return True

    def _conclude(self) -> None:
        inputs, check, gates = self._inputs, self._check, self._gates
        check.valve = regs.EXPLANATION_OPENED + self._best if self._lines else 0
        check.valve_score = self._score
        # For a while a gate that is on the move explains all, and needs no answer.
        moving = 0 < self._asked_ticks < t.GATING_TICKS and check.way >= 0
        moving = moving and self._flow > part(self._gated, WHOLE - t.NEW_FLOW_ERROR)
        if moving or (gates.guessed and not self._lines and check.misfit_ticks < t.GATING_TICKS):
            check.valve, check.valve_score = regs.EXPLANATION_GATED, t.GATED_SCORE
            self._best, self._lines = PROPOSAL_NONE, 0
        news = self._best != inputs[PROPOSAL] or self._lines != inputs[PROPOSED_LINES]
        if news and (check.misfit_ticks or self._unsure or not check.way):
            self._ask(self._best, self._lines)

    def _offer(self, state: int, lines: int, score: int) -> None:
        """A question that has been asked stands, unless it has come to fit far worse."""
        if state == self._inputs[PROPOSAL] and lines == self._inputs[PROPOSED_LINES]:
            score = 0 if score < 2 * WHOLE else score
        if lines and score < self._score and not self._refused[state] >> lines & 1:
            self._best, self._lines, self._score = state, lines, score

    def _try_shut(self) -> bool:
        """Score the next set of lines as shut. Says whether that has been adopted."""
        lines, flowing, flow = self._untried, self._flowing, self._flow
        self._untried = lines - 1 & self._able
        if lines == flowing:
            return False
        outlets, flows, rest = self._outlets, self._flows, flowing & ~lines
        left = count = 0
        for line in range(4):
            if rest >> line & 1:
                left += flows[line]
            count += lines >> line & 1
        score = t.SHUT_SCORE + t.FURTHER_LINE_SCORE * (count - 1)
        score += part(WHOLE - score, self._misfit(flow, left, rest))
        # Any line may be shut beside something else, so each is asked about in the end.
        self._offer(LINE_VALVE_SHUT, lines, min(score, t.LAST_SCORE) if count == 1 else score)
        still = lines == flowing & outlets.measured & ~outlets.passing and not self._unsure
        if still and score < WHOLE and flow < left + (left >> 4):  # a kink passes some
            self._adopt(LINE_VALVE_SHUT, lines)
            return True
        return False

    def _try_gated(self, ticks: int) -> bool:
        """Likewise for the gating that is wanted."""
        flow, asked, wanted = self._flow, self._asked, self._wanted
        # A gate may be anywhere on its way, but counts as set only near its pressure.
        near = abs(flow - self._gated) <= (self._told - self._gated >> 2) + (flow >> 6)
        set_now = asked and near and not self._lines and 2 * flow < self._told + self._gated
        self._gated_ticks = self._gated_ticks + ticks if set_now else 0
        if self._gated_ticks >= t.NAMING_TICKS:
            self._adopt(LINE_VALVE_GATED, wanted)
            return True
        if self._score < t.LAST_SCORE and flow < part(self._gated, WHOLE - t.NEW_FLOW_ERROR):
            return False  # no gating takes so much, so even a question that stands gives way
        misfit = self._misfit(flow, self._gated, self._flowing)
        misfit = min(misfit, t.LAST_SCORE)
        self._offer(LINE_VALVE_GATED, wanted, t.GATED_SCORE + part(WHOLE - t.GATED_SCORE, misfit))
        return False

    def _misfit(self, flow: int, predicted: int, lines: int) -> int:
        """WHOLE at the edge of what these lines could pass."""
        new = lines & ~self._check.estimate.known
        error = t.NEW_FLOW_ERROR if new else t.KNOWN_FLOW_ERROR + self._check.by_hand
        return ratio(abs(flow - predicted), part(predicted, error) + 1)

    def _predict(self) -> None:
        """What the next line passes at the pressure that it has, and if it is gated as wanted."""
        lay, gates, heads = self._lay, self._gates, self._solver.live.table
        line = 0
        while not self._unpredicted >> line & 1:
            line += 1
        self._unpredicted ^= 1 << line
        node = lay.table[PARENT + lay.table[VALVE + lay.sections + 1 + line]]
        lost = heads[HEAD] - lay.table[LEVEL] - heads[HEAD + node] + lay.table[LEVEL + node]
        pressure = self._check.reading.pressure - (lost >> 10)
        gated = min(pressure, gates.figures[line])
        if self._outlets.measured >> line & 1:
            pressure -= self._outlets.drop(line)
        elif gates.guessed >> line & 1:
            pressure = gated
        flow = self._flows[line] = self._passes(line, node, pressure)
        self._told += flow
        self._gated += self._passes(line, node, gated) if self._wanted >> line & 1 else flow

    def _passes(self, line: int, node: int, pressure: int) -> int:
        """With this pressure after its valve, which is at this node."""
        lay, shape = self._lay, self._solver.needed.shape
        link = lay.sections + 1 + line
        level = lay.table[LEVEL + link]
        pressure -= level - lay.table[LEVEL + node] >> 10
        flow = (shape[NOMINAL + link] >> 10) + 1
        loss = self._gates.heads[AT_START + lay.table[VALVE + link]] - level >> 10
        if not lay.holds(line):
            return _scaled(flow, pressure, loss)
        held = shape[RATED + link] >> 10
        friction = max(loss - held, 1)
        passed = _scaled(flow, pressure - held, friction)
        edge = max(2 * lay.step(line, 1), min(passed, 2 * lay.step(line, 4)))
        return _scaled(edge, pressure, held + muldiv(muldiv(friction, edge, flow), edge, flow))

    def _adopt(self, state: int, lines: int) -> None:
        settings = self._settings
        for line in range(4):
            at = LINE_VALVE + 4 * line
            if lines >> line & 1:
                settings[at] = state
            elif settings[at] == LINE_VALVE_SHUT and self._gates.figures[line] >= 0:
                settings[at] = LINE_VALVE_OPEN  # all were said to be shut, so none was taken to be
        self._check.misfit_ticks = self._inputs[regs.RUNNER_UP] = 0
        self.withdraw()
