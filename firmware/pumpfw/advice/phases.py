"""Each line is empty, filling, flowing or drained.

Hose that is nearly full reads like full hose, so only its first flow can show that it was full
already: by a loss that is great enough, and does not grow. Otherwise it is filling until its volume
has been counted in.
"""

from pumpfw.advice import thresholds as t
from pumpfw.hydraulics.lay import CHILDREN
from pumpfw.integers import part, ratio
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.reading import Reading
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.registers import Registers


class Phases:
    """Writes `line_phase`. The sets have a bit for each line; a lay with no nozzle is one line."""

    def __init__(self, registers: "Registers", lay: "Lay", reading: "Reading") -> None:
        self._inputs = registers.inputs
        self._lay = lay
        self._reading = reading
        self._open = self._flowing = self._drained = self._volume_ml = self._usual_flow = 0
        self.filling = 0
        self.watched = 0  # by transducers, which show whether they are open
        self._restart_count()

    def _restart_count(self) -> None:
        self._water_ml = self._most_flow = self._held_from = 0
        self._empty_ticks = self._full_ticks = self._first_seen = self._held_seen = self._seen = 0
        self.looked_empty = False
        self.filled = 0  # the share of the volume that has gone in

    def forget(self, drained: bool) -> None:
        """The hose may have been `drained`, or else is another lay's."""
        self._drained = self._drained | self._flowing if drained else 0
        self._flowing = self.filling = self._usual_flow = 0
        self._restart_count()
        self.arrange(self._open)

    def arrange(self, lines: int) -> None:
        """These are now open. Behind a valve that is shut, hose may drain."""
        self._drained |= self._flowing & ~lines
        self._flowing &= lines
        self.filling &= lines
        self._open = lines
        self._volume_ml = 1000 * min(self._lay.litres(lines, self._flowing), 500_000)
        self._publish()

    def count(self, water_ml: int, fits: bool) -> None:
        """What the flowing lines do not account for may be filling another, even before it is told.

        They take a little less than they did while all `fits`, as the pump's pressure sags.
        """
        flow = self._inputs[regs.FLOW]
        if fits and not self._open & ~self._flowing:
            self._restart_count()
            self._usual_flow = flow if self._reading.steady else self._usual_flow
        elif flow > 0:
            sixteenths = max(16 - 14 * self._usual_flow // flow, 4)
            water_ml = water_ml * sixteenths >> 4 if self._flowing else water_ml
            self._water_ml = min(self._water_ml + water_ml, 1 << 29)
            # For each 0.1 L/min that it has slowed, a rotor has counted about 1 mL too much.
            self._most_flow = max(self._most_flow, flow)
            self.filled = ratio(self._water_ml - self._most_flow + flow, self._volume_ml + 1)
            if self.filling != self._open & ~self._flowing:
                self.filling = self._open & ~self._flowing
                self._publish()

    def judge(self, seen: int, noise: int, runs_free: bool, ticks: int) -> None:
        """End the filling, if it is over. Water that `runs_free` is more than full hose passes.

        `seen` is the loss as a share of the preset's, give or take `noise`. It is 0 if it tells
        nothing, and negative if it is so little that the hose may be empty.
        """
        filling, steady, self._seen = self.filling, self._reading.steady, seen
        self._empty_ticks = self._empty_ticks + ticks if seen < 0 else 0
        several, early = self.several(), self.filled < t.FIRST_FLOW >> 1
        if several:  # watched for longer, in which a filter may still be settling
            noise = 2 * noise + (t.MODEL_ERROR >> 1)
        if seen > 0 and steady and seen <= self._held_seen + part(seen, noise):
            self._full_ticks += ticks
        else:
            self._held_seen, self._full_ticks, self._held_from = seen * steady, 0, self.filled
        self.looked_empty |= (seen < 0 and not early) or self._empty_ticks >= t.EMPTY_TICKS
        # One line that is filling can lose as much as several that are full, but not for long.
        self._first_seen = self._first_seen or max(self._held_seen, 0)
        if several and early and seen > part(self._first_seen, t.FILLING_GROWTH) > 0:
            self.looked_empty = True
        # Beside flowing lines, hose that was never seen full has had no first flow to judge.
        judged = not (self.looked_empty or (self._flowing and filling & ~self._drained))
        brief = several and self.filled - self._held_from < t.FIRST_FLOW >> 1
        held = self._full_ticks >= t.FULL_TICKS * (3 if brief else 1)
        was_full = judged and held and self.filled < t.FIRST_FLOW
        full = t.SURELY_FULL
        if filling & filling - 1:
            full = t.BRANCHES_OVERDUE if runs_free else t.BRANCHES_FULL
        counted = steady and self.filled > full
        if counted or was_full or self.filled > full + t.FIRST_FLOW:
            self._flowing |= filling
            self.filling = 0
            self._restart_count()
            self.arrange(self._open)

    def several(self) -> bool:
        """Whether more than one discharge is taken to be filling. Some may really be shut."""
        lines = self.filling & ~self.watched
        return lines & lines - 1 != 0 and self._lay.table[CHILDREN] > 1

    def unsure(self) -> bool:
        """Whether the water may not have reached every open nozzle."""
        waiting = self._open & ~self._flowing
        alone = waiting == self._open and not self.several()
        return waiting != 0 and (self.looked_empty or self._seen <= 0 or not alone)

    def _publish(self) -> None:
        for line in range(4):
            phase = regs.LINE_PHASE_DRAINED if self._drained >> line & 1 else regs.LINE_PHASE_EMPTY
            if self._flowing >> line & 1:
                phase = regs.LINE_PHASE_FLOWING
            elif self.filling >> line & 1:
                phase = regs.LINE_PHASE_FILLING
            self._inputs[regs.LINE_PHASE + line] = phase
