"""What each line needs just after its valve, and the valves as the solver must take them.

A valve is a resistance in the solver's shapes. In the present flow's, it leaves the line at what a
transducer shows, or else at the pressure that the operator was given. In the needed flow's, it
gives the line just what it needs.

Pressures are in 0.1 kPa, but heads are in the solver's units. Sets have a bit for each line.
"""

from micropython import const

from pumpfw.advice import thresholds as t
from pumpfw.advice.thresholds import WHOLE
from pumpfw.hydraulics.flow_split import AT_END, AT_START, HEAD, add_heads
from pumpfw.hydraulics.lay import BEHIND, GATING, LEVEL, NODES, NOMINAL, PARENT, RATED, VALVE
from pumpfw.hydraulics.logarithms import exp2, log2, log2_column
from pumpfw.hydraulics.losses import BIAS, LOSS, PLAIN, PRESET_LOSS, WALL
from pumpfw.integers import LIMIT, MOST_PRESSURE, fill, new_table, part, ratio, signed
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    DISCHARGE,
    LINE_GATE,
    LINE_PRESSURE,
    LINE_VALVE,
    LINE_VALVE_GATED,
    PUMP_NEEDED,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.solver import Solver
    from pumpfw.lines.outlets import Outlets
    from pumpfw.registers import Registers

_TURN_TICKS = const(150)  # for which one line has the display


class Gates:
    """Writes `line_gate`, `gate_line` and `chart_pressure`."""

    def __init__(
        self, registers: "Registers", lay: "Lay", solver: "Solver", outlets: "Outlets"
    ) -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._solver = solver
        self._check = solver.check
        self._outlets = outlets
        self.heads = new_table(AT_END + NODES)
        self.figures = new_table(4)  # the pressure that each line is to be held at
        self._logs = new_table(NODES)
        self.forget()

    def forget(self) -> None:
        fill(self.figures, 0, 4, UNAVAILABLE)
        self._inputs[regs.CHART_PRESSURE] = UNAVAILABLE
        self._inputs[regs.GATE_LINE] = self._to_move = self._step = self._moved_ticks = 0
        self._solver.live.valves = self._solver.needed.valves = self.held = 0  # a bit for each link
        self.told = self.guessed = 0  # said to be gated or shut; gated with no transducer
        self.at_pump = 0  # whose valves are the pump's own
        self.wanted = 0  # of those: open, with no transducer, and worth gating
        self.spare = 0  # or that could be gated from the pressure that the pump has now
        self.flooded = 0  # given more than serves their crews
        self.starved = False  # a transducer shows that a valve needs opening
        self.at_idle = (
            False  # the hydrant all but gives the pump's pressure, so only gates lower it
        )
        self.ceiling = MOST_PRESSURE  # above which a `wanted` line must be gated first
        self.rating = 0  # the lowest of the open nozzles'

    def aim(self) -> None:
        """Aim halfway between the flow that the meter calls rated and the pressure that does.

        So a short line, whose nozzle shows the meter's error, leans on the gauge.
        """
        lay, shape, factors = self._lay, self._solver.needed.shape, self._check.estimate.factors
        for link in range(lay.sections + 1, lay.links + 1):
            if shape[RATED + link] and not lay.holds(link - lay.sections - 1):
                log_root = log2(factors[link]) - (14 << 16) >> 1
                rated = part(shape[RATED + link] >> 10, exp2((14 << 16) + log_root))
                shape[RATED + link] = rated << 10
                more = part(shape[NOMINAL + link] >> 10, exp2((14 << 16) - (log_root >> 1)) - WHOLE)
                node = link
                while node:
                    shape[NOMINAL + node] += more << 10
                    node = lay.table[PARENT + node]
                shape[NOMINAL] += more << 10

    def chart(self) -> None:
        """The preset's own pressure for the open lines, with the others gated down."""
        shape, losses = self._solver.live.shape, self._solver.losses.table
        self._evaluate(shape)
        for link in range(1, self._lay.links + 1):
            if link > self._lay.sections:
                losses[PRESET_LOSS + link] = shape[RATED + link]
            elif not self._solver.credited:
                losses[PRESET_LOSS + link] += losses[PLAIN + link] - losses[WALL + link]
        add_heads(self.heads, self._lay.table, shape, losses, PRESET_LOSS, self._lay.links)
        head = self.heads[AT_END] - self._lay.table[LEVEL]
        self._inputs[regs.CHART_PRESSURE] = signed(head + 512 >> 10)

    def rate(self) -> None:
        """With every open nozzle at its flow, the losses add up from the nozzles to the pump."""
        lay, shape = self._lay, self._solver.needed.shape
        self._evaluate(shape)
        add_heads(self.heads, lay.table, shape, self._solver.losses.table, LOSS, lay.links)

    def _evaluate(self, shape: "array[int]") -> None:
        log2_column(shape, NOMINAL, self._logs, 0, self._lay.links + 1)
        self._solver.losses.evaluate(self._logs, True)

    def find(self, shut: int, ticks: int) -> None:
        """Each line's pressure. One that is held by hand changes seldom, and is given time."""
        lay, heads, figures = self._lay, self.heads, self.figures
        table, measured = lay.table, self._outlets.measured
        self._moved_ticks = min(self._moved_ticks + ticks, 2 * t.GATING_TICKS)
        may_move, before = self._moved_ticks >= 3 * t.GATING_TICKS >> 1, self.guessed
        self.told = self.guessed = self.held = self.at_pump = 0
        self.rating = LIMIT
        for line in range(lay.lines):
            link, bit = lay.sections + 1 + line, 1 << line
            valve, told = table[VALVE + link], self._settings[LINE_VALVE + 4 * line]
            head, figure = heads[AT_START + valve], UNAVAILABLE
            if head and not shut & bit:
                self.rating = min(self.rating, table[RATED + link] >> 10)
                self.told |= bit * (told != 0)
                self.at_pump |= bit * (not table[PARENT + valve])
                figure = max(signed(head - table[LEVEL + table[PARENT + valve]] + 512 >> 10), 0)
                if measured & bit:
                    # The open valve's own loss is needed too, but not that of gating.
                    head += min(self._outlets.drop(line) << 10, figure << 7)
                    heads[AT_END] = max(heads[AT_END], head)
                    figure += figure >> 6  # it leans high, as ON TARGET does
                    self.held |= 1 << valve
                elif told == LINE_VALVE_GATED:
                    self.guessed |= bit
                    self.held |= 1 << valve
                    figure = self._hold(figures[line], figure, may_move, before & bit)
            figures[line] = figure

    def _hold(self, old: int, new: int, may_move: bool, was_held: int) -> int:
        step = ratio(abs(new - old), new + 1) if old >= 0 else 0
        if not was_held or (may_move and step > t.GATE_STEP):
            self._moved_ticks, self._step = t.GATING_TICKS >> (1 if not was_held else 9), step
            estimate = self._check.estimate  # one meter never showed how the lines share the flow
            estimate.spread = max(estimate.spread, min(step, WHOLE))
            return new
        return old

    def set_valves(self, real: bool) -> None:
        """Unless the readings are `real`, no gauge says what a gate takes."""
        lay, heads, discharge = self._lay, self.heads, self._inputs[DISCHARGE]
        table, live, needed = lay.table, self._solver.live, self._solver.needed
        live.valves = needed.valves = self.held
        for line in range(lay.lines):
            link = lay.sections + 1 + line
            valve = table[VALVE + link]
            if not self.held >> valve & 1:
                continue
            node, per_square = table[PARENT + valve], BIAS - 2 * self._logs[valve]
            gating = per_square + log2(heads[AT_END + node] - heads[AT_START + valve])
            needed.shape[GATING + valve] = gating
            if real and not node and self.figures[line] >= 0:
                # It takes as much as leaves the line its pressure, at the flow last solved.
                loss = heads[AT_START + valve]
                if live.log_flows[valve] and live.shape[BEHIND + valve]:
                    loss = live.table[HEAD + valve] + live.shape[BEHIND + valve]
                    per_square = BIAS - 2 * live.log_flows[valve]
                drop = max(discharge - self.figures[line], 0)
                if self._outlets.measured >> line & 1:
                    drop = self._outlets.drop(line)
                left = max(discharge - drop - (table[LEVEL + link] - table[LEVEL] >> 10), drop >> 8)
                gating = per_square + log2(loss - table[LEVEL + link]) + log2(drop) - log2(left)
            live.shape[GATING + valve] = gating

    def _spare(self, line: int, pump: int) -> int:
        """What this pump pressure has over the line's, as a share of its growing loss."""
        lay, figure = self._lay, self.figures[line]
        link = lay.sections + 1 + line
        loss = figure - (lay.table[LEVEL + link] - lay.table[LEVEL] >> 10)
        loss -= lay.table[RATED + link] >> 10 if lay.holds(line) else 0
        return ratio(pump - figure, max(loss, t.LEAST_LOSS))

    def choose(self) -> None:
        """Find the lines whose valves need moving, and give the display one of them."""
        inputs, check, count = self._inputs, self._check, self._lay.lines
        discharge, pump = inputs[DISCHARGE], inputs[PUMP_NEEDED]
        hydrant = inputs[regs.SUPPLY] == regs.SUPPLY_HYDRANT and inputs[regs.SUCTION] != UNAVAILABLE
        idle = inputs[regs.SUCTION] + t.IDLE_RISE + (t.IDLE_RISE >> 2) * self.at_idle
        self.at_idle = hydrant and discharge < idle and self.at_pump != 0
        self.at_idle = self.at_idle and (self.told != 0 or self._lone_spare(discharge))
        pump = max(pump, discharge) if self.at_idle else pump
        # A line that has burst, or is filling, reads low too, and must not be opened further.
        fits = inputs[regs.EXPLANATION] == regs.EXPLANATION_AS_TOLD and not check.too_much.active
        asking = inputs[regs.EXPLANATION] == regs.EXPLANATION_GATED or (
            fits and (check.estimate.spread < t.LEARNT or self._to_move != 0)
        )
        to_move = self.wanted = self.spare = self.flooded = 0
        self.starved, self.ceiling = False, MOST_PRESSURE
        for line in range(count):
            figure, bit = self.figures[line], 1 << line
            if figure < 0 or pump < 0:
                continue
            if self._outlets.measured & bit:
                to_move |= bit * (fits and self._is_off(line, pump))
            elif self.guessed & bit:
                # The solver takes it to be at this figure, so the operator must always have it.
                to_move |= bit * ((asking or fits) and self.at_pump & bit != 0)
            elif not self.at_pump & bit:
                self.flooded |= bit * (inputs[regs.LINE_SHARE + 4 * line] > t.SERVED_FLOW)
            elif self._spare(line, pump) <= t.WORTH_GATING:
                self.spare |= bit * (
                    check.way > 0 and self._spare(line, discharge) > t.WORTH_GATING
                )
            else:
                self.wanted |= bit
                self.flooded |= bit * (discharge > figure)
                self.ceiling = min(self.ceiling, figure + part(figure, t.UNGATED))
                to_move |= bit * asking
        self._show(to_move)

    def _lone_spare(self, discharge: int) -> bool:
        """Whether even the neediest line has pressure to spare."""
        for line in range(self._lay.lines):
            if self.figures[line] >= 0 and self._spare(line, discharge) <= t.WORTH_GATING >> 1:
                return False
        return True

    def _is_off(self, line: int, pump: int) -> bool:
        """Whether a line's transducer shows that its valve needs moving."""
        inputs, figure, asked = self._inputs, self.figures[line], self._to_move >> line & 1
        error, band = inputs[LINE_PRESSURE + 4 * line] - figure, 50 + (figure >> 5 + asked)
        spare, off = self._spare(line, pump) > t.WORTH_GATING, False
        if error > band:
            off = spare or (error > 2 * band and inputs[regs.ADVICE] == regs.ADVICE_ON_TARGET)
            self.flooded |= (spare and error > figure >> 3) << line
        elif error < -(band >> 1) and self._outlets.drop(line) > figure >> 3:
            off = True
            self.starved = self.starved or error < -(figure >> 3)
        # A kink or a burst moves a gauge before the flow shows it.
        return off and (asked == 1 or self._check.reading.steady)

    def _show(self, to_move: int) -> None:
        inputs, check, count = self._inputs, self._check, self._lay.lines
        if inputs[regs.EXPLANATION] != regs.EXPLANATION_FILLING:  # a gate once asked for still is
            self._to_move = to_move
        moved = self.guessed != 0 and self._moved_ticks < t.GATING_TICKS
        check.gating = moved or to_move & self.flooded & self.wanted != 0
        check.by_hand = t.HAND_ERROR + moved * self._step if self.guessed else 0
        for line in range(count):
            shown = count > 1 or self.told | self._outlets.measured | to_move
            inputs[LINE_GATE + 4 * line] = self.figures[line] if shown else UNAVAILABLE
        to_move = to_move & self.flooded or to_move
        line = inputs[regs.TICKS] // _TURN_TICKS % count
        while to_move and not to_move >> line & 1:
            line = (line + 1) % count
        inputs[regs.GATE_LINE] = to_move and line + 1
