"""What the lay on the ground really loses, and how sure that is.

Every section and nozzle has a factor on its preset's loss, which the solver uses. One reading
corrects them all, each by its share of the doubt: the hose's is wide, and the nozzle's, which has
the meter's in it, is narrow. The `spread` shrinks with every reading until the estimate stops. It
opens again only for other lines or another pressure, so no slow fault is learnt as hose.

Pressures are in 0.1 kPa, and are means over the paths that the water takes.
"""

from micropython import const

from pumpfw.advice import thresholds as t
from pumpfw.advice.thresholds import WHOLE
from pumpfw.hydraulics.flow_split import FLOW
from pumpfw.hydraulics.lay import BEHIND, NODES
from pumpfw.hydraulics.losses import HOLDING, LOSS, PRESET_LOSS, set_factors
from pumpfw.integers import fill, muldiv, new_table, part, ratio
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.reading import Reading
    from pumpfw.hydraulics.flow_split import Network
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.losses import Losses
    from pumpfw.registers import Registers

_ON_CHART = const(4096)


class _Kind:
    """The hose, or the nozzles: what those that are being learnt lose, and what they may."""

    def __init__(self, least: int, most: int) -> None:
        self._least, self._most = least, most
        self.proved = self.within = 0
        self.loss = self.preset = self.down = self.up = 0

    def find_room(self, scale: int, slack: int, closely: bool) -> None:
        """How far `down` and `up` the loss may be corrected. The preset's is `scale` times more."""
        least, most = min(self._least, self.proved or WHOLE), max(self._most, self.proved)
        if closely and self.proved:
            least = part(self.proved, WHOLE - self.within)
            most = part(self.proved, WHOLE + self.within)
        preset = part(self.preset, scale)
        self.down = max(self.loss - part(preset, least) + slack, 0)
        self.up = max(part(preset, most) - self.loss + slack, 0)

    def held(self, step: int) -> int:
        return max(-self.down, min(step, self.up)) if self.loss else 0


class Estimate:
    """Writes `loss_seen` and `loss_spread`."""

    def __init__(
        self, registers: "Registers", lay: "Lay", losses: "Losses", reading: "Reading"
    ) -> None:
        self._inputs = registers.inputs
        self._lay = lay
        self._losses = losses.table
        self._reading = reading
        self.factors = new_table(NODES)
        self.hose = _Kind(t.SMOOTHEST_HOSE, t.ROUGHEST_HOSE)
        self.nozzles = _Kind(t.FREEST_NOZZLE, t.TIGHTEST_NOZZLE)
        # Of the last solution
        self.loss = self.preset = self.friction = 0  # the last is the hose's part of `preset`
        self.valves = self.holding = 0  # what gates take, and what automatic nozzles hold
        self.excess = 0  # of `loss` over `preset`
        self.level = self.error = self.gap = self.noise = 0
        self._open = self._holds = self._learning = self._polymer_down = self._polymer_up = 0
        self.restart()

    def restart(self) -> None:
        """Know nothing but the preset, and its proof."""
        sections = self._lay.sections
        fill(self.factors, 0, NODES, self.nozzles.proved or WHOLE)
        fill(self.factors, 0, sections + 1, self.hose.proved or WHOLE)
        self.polymer = WHOLE  # a factor on all the hose, for polymer that differs from its credit
        self.known = self._anchor = 0
        self._off_chart = _ON_CHART  # the loss that is seen over the chart's, once that is left
        self.vouched = self.by_chart = False
        self.spread = WHOLE
        self.arrange(self._open)
        self._apply()

    def arrange(self, lines: int) -> None:
        """These are now open, or are gated otherwise. One meter teaches of one new line at most."""
        lay, new = self._lay, self._open & ~self.known
        for line in range(lay.lines):
            share = self._inputs[regs.LINE_SHARE + 4 * line]
            telling = share >= t.TELLING_FLOW and (share < t.HOLDING_FLOW or not lay.holds(line))
            if new == 1 << line and telling and self.spread < t.LEARNT:
                self.known |= new
        if lines != self._open:  # the operator's word was of the others
            self.vouched = self.by_chart = False
            self._off_chart = _ON_CHART
        self._open, new = lines, lines & ~self.known
        self._learning = ~lay.paths(self.known) if new else -1
        self.spread = WHOLE if new else t.OTHER_LINES

    def reopen(self) -> None:
        """Something has changed that the readings must teach again."""
        self.known, self.spread = 0, WHOLE
        self.arrange(self._open)

    def vouch(self) -> None:
        """The lay is sound. Readings that no hose explains mean a bad meter: the chart is left."""
        again, self.vouched = self.vouched, True
        self.reopen()
        self._find_room()
        # The room is partly a share of the loss, and so shrinks as a smaller loss is learnt.
        if again or part(abs(self.gap), WHOLE + 2 * t.VOUCHED_FURTHER) > self._room(self.gap):
            self.restart()
            self.vouched = self.by_chart = True
            self._off_chart = muldiv(max(self.loss + self.error, 1), _ON_CHART, self.preset + 1)

    def compare(self, live: "Network", implied: int) -> None:
        """Take a solution for the present flow, which needs `implied` at the pump."""
        self._add_up(live)
        self._find_room()
        self.level, self.excess = implied - self.loss - self.valves, self.loss - self.preset
        reading, loss = self._reading, min(muldiv(self.loss, self._off_chart, _ON_CHART), 1 << 19)
        implied += loss - self.loss
        self.loss = loss
        behind = ratio(loss, loss + self.valves + 1)  # a gate's loss follows its line's
        self.error = part(reading.pressure - implied, behind)
        self.gap = part(max(reading.lowest - implied, min(reading.highest - implied, 0)), behind)
        scatter = 2 * t.DEVIATIONS * min(self._inputs[regs.FLOW_SCATTER], 500)  # 0.1 % of the loss
        self.noise = muldiv(loss - self.holding, scatter, 1000)
        seen = ratio(loss + 1, self.preset + 1)
        self._inputs[regs.LOSS_SEEN] = part(1000, seen + 8)
        doubt = min(part(loss, self.spread), max(self._room(-1), self._room(1)))
        self._inputs[regs.LOSS_SPREAD] = part(1000, ratio(doubt, self.preset + 1) + 8)

    def _add_up(self, live: "Network") -> None:
        flows, losses, sections = live.table, self._losses, self._lay.sections
        self.hose.loss = self.hose.preset = self.nozzles.loss = self.nozzles.preset = 0
        total = presets = friction = valves = holding = self._holds = 0
        for link in range(1, self._lay.links + 1):
            share = ratio(flows[FLOW + link], flows[FLOW] + 1)
            loss = part(losses[LOSS + link] >> 10, share)
            if share and live.valves >> link & 1:
                valves += loss
                loss = part(live.shape[BEHIND + link] >> 10, share)
                valves -= loss
            total += loss
            if link <= sections:
                kind, preset = self.hose, part(losses[PRESET_LOSS + link] >> 10, share)
                friction += preset
            elif losses[HOLDING + link]:
                holding += loss
                self._holds |= 1 << link
                continue
            else:
                kind, preset = self.nozzles, muldiv(loss, WHOLE, self.factors[link])
            presets += preset
            if self._learning >> link & 1:
                kind.loss += loss
                kind.preset += preset
        self.loss, self.preset, self.friction = total, presets + holding, friction
        self.valves, self.holding = valves, holding

    def _closely(self) -> bool:
        """Whether a proof holds the estimate. One meter cannot prove each of several lines."""
        return self._lay.lines == 1 and not (self.vouched or self._lay.adjusted)

    def _find_room(self) -> None:
        lay, closely = self._lay, self._closely()
        slack = t.GAUGE_ZERO + part(self.loss, self.vouched * t.VOUCHED_FURTHER)
        if not (closely and self.hose.proved):
            slack += part(self.holding, t.HOLDING_ERROR)
        self.hose.find_room(self.polymer, slack, closely)
        self.nozzles.find_room(WHOLE, 0, closely and not lay.holds(0))

    def allow_polymer(self, more: int, saved: int) -> None:
        """By the preset, polymer has `saved` this much friction, and might save `more`."""
        friction = self.friction + 1
        least = max(WHOLE - ratio(more, friction), WHOLE >> 2)
        most = WHOLE + min(ratio(saved, friction), 2 * WHOLE)
        polymer = max(least, min(self.polymer, most))
        self._polymer_down, self._polymer_up = polymer - least, most - polymer
        if polymer != self.polymer:
            self.polymer = polymer
            self._apply()

    def _room(self, way: int) -> int:
        """The most by which a sound lay can lose more than this estimate, or less."""
        hose = muldiv(self.hose.loss, WHOLE, self.polymer)
        if self.by_chart:
            return self.loss
        if way > 0:
            return self.hose.up + self.nozzles.up + part(hose, self._polymer_up)
        return self.hose.down + self.nozzles.down + part(hose, self._polymer_down)

    def _spread_here(self) -> int:
        """What was learnt at one pressure is less sure at another."""
        load, anchor = max(self._reading.pressure - self.level, 1), self._anchor
        slope = t.OTHER_PRESSURE + ratio(t.GAUGE_ZERO, min(self.loss, anchor) + 1)
        if self._lay.automatic or self.by_chart:
            slope = WHOLE
        moved = part(ratio(abs(load - anchor), max(load, anchor)), min(slope, WHOLE))
        return max(self.spread, moved)

    def allowed(self, faulty: bool) -> int:
        """The greatest `gap`, on its side, of a sound lay. A `faulty` one excuses nothing more."""
        doubt = part(self.loss, self.spread if faulty else self._spread_here())
        doubt = min(doubt, self._room(self.gap))
        return doubt + self.noise + t.GAUGE_NOISE + part(self.loss - self.holding, t.MODEL_ERROR)

    def runs_free(self) -> bool:
        """Whether more flows than any sound lay passes, with no allowance for noise or polymer."""
        return self.error < -self.hose.down - self.nozzles.down

    def when_filling(self, filled: int) -> int:
        """The most pump pressure that this flow could take, with this share of the hose full."""
        hose = t.TREATED_HOSE + part(min(filled, t.FIRST_FLOW >> 1), t.LIKELY_HOSE)
        nozzles = part(self.preset - self.friction, t.CHARGING_VALVE)
        return self.level + self.valves + nozzles + part(self.friction, hose)

    def modesty(self) -> int:
        """A factor on the nozzles' pressures. What makes one seem tight or free may be the hose."""
        most = 0
        for link in range(self._lay.sections + 1, self._lay.links + 1):
            most = max(most, WHOLE if self._holds >> link & 1 else self.factors[link])
        return ratio(WHOLE, max(most, most + WHOLE >> 1))

    def doubtful(self) -> bool:
        """Whether a bail that is part shut explains the loss as well as rough hose does."""
        nozzles = self.preset - self.friction
        likely = part(self.friction, t.LIKELY_HOSE) + part(nozzles, t.LIKELY_NOZZLE) + t.GAUGE_ZERO
        if self.hose.proved and self._lay.lines == 1:
            likely = self.loss - part(self.friction, self.polymer - WHOLE) + (nozzles >> 3)
        return self.loss > likely and not self.vouched

    def lacks(self, saving: int) -> bool:
        """Whether the lay loses this much more than its hose should with the polymer's credit."""
        hose, nozzles = self.hose, self.nozzles
        missing, least = part(self.friction, self.polymer - WHOLE), t.LEAST_MISSING
        if hose.proved and self._closely():
            missing = hose.loss - part(hose.preset, hose.proved)
            missing += nozzles.loss - part(nozzles.preset, nozzles.proved or WHOLE)
            least = hose.within
        return missing > max(saving, part(self.loss, least))

    def learn(self, ticks: int, turnover: int) -> None:
        """From a steady reading that fits. The share `turnover` of the hose's water is new."""
        loss, reading, error = self.loss, self._reading, self.error
        growing = loss - self.holding
        room = ratio(max(self._room(-1), self._room(1)), loss + 1)
        spread = self.spread = min(self._spread_here(), room)
        doubt, gain = part(loss, spread), 0
        if doubt > part(growing, t.SETTLED):
            noise = self.noise + reading.highest - reading.lowest + part(growing, 2 * reading.drift)
            noise = min(16 * noise // doubt, 255)  # Kalman's gain, for noise in 16ths of the doubt
            ticks = min(ticks, t.SAMPLE_TICKS)
            gain = (ticks << 22) // ((ticks << 8) + noise * noise * t.SAMPLE_TICKS)
            self.spread -= part(spread, gain) + 1 >> 1
            self._anchor += part(reading.pressure - self.level - self._anchor, gain)
            step = part(error, gain)
            taken = self._correct(step)
            error = 0 if taken == step and spread > t.PROVABLE else error - taken
        # What is left beyond the noise may be polymer, which moves no faster than the water.
        error -= max(-self.noise >> 1, min(error, self.noise >> 1))
        most = turnover + gain
        step = max(-most, min(ratio(error, 3 * self.friction + 1), most))
        self.polymer += max(-self._polymer_down, min(step, self._polymer_up))
        self._apply()

    def _correct(self, step: int) -> int:
        """Share a correction between the hose and the nozzles. Returns how much they took."""
        if self.by_chart:
            self._off_chart = muldiv(self._off_chart, max(self.loss + step, 1), self.loss + 1) + 1
            return step
        hose, nozzles = self.hose, self.nozzles
        share = t.NOZZLE_DEVIATION * nozzles.preset
        share = ratio(share, share + t.HOSE_DEVIATION * hose.preset + 1)
        share = ratio(part(share, share), part(share, share) + part(WHOLE - share, WHOLE - share))
        of_hose = hose.held(step - nozzles.held(part(step, share)))
        of_nozzles = nozzles.held(step - of_hose)
        factors, sections = self.factors, self._lay.sections
        growth, links = ratio(of_hose, hose.loss + 1), self._learning & self._lay.paths(self._open)
        for link in range(1, self._lay.links + 1):
            if link == sections + 1:
                growth = ratio(of_nozzles, nozzles.loss + 1)
            if links >> link & 1 and not (link > sections and self._holds >> link & 1):
                factor = factors[link] + part(factors[link], growth)
                factors[link] = max(WHOLE >> 3, min(factor, 3 * WHOLE))
        return of_hose + of_nozzles

    def _apply(self) -> None:
        set_factors(self._losses, self.factors, self.polymer, self._lay.sections, self._lay.links)
