"""Turns a solved lay into registers, all in one tick so that they agree with one another."""

import micropython
from micropython import const

from pumpfw.hydraulics.credit.hose import SHARE
from pumpfw.hydraulics.flow_split import FLOW, HEAD
from pumpfw.hydraulics.lay import (
    AUTOMATIC,
    JET_PEAK,
    LENGTH_SHARE,
    LEVEL,
    NOMINAL,
    PARENT,
    PER_NEWTON,
    RATED,
)
from pumpfw.hydraulics.losses import PLAIN, POSSIBLE, REDUCTION, WALL
from pumpfw.integers import fill, ratio
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    FLOW_SHARE,
    LINE_SHARE,
    NOZZLE_FLOW,
    NOZZLE_PRESSURE,
    SECTION_FLOW,
    UNAVAILABLE,
    WEAKEST_NOZZLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.hydraulics.credit.hose import Hose
    from pumpfw.hydraulics.flow_split import Network
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.losses import Losses
    from pumpfw.registers import Registers

    ptr32: Any = None

_HALF = const(512)  # of a count, in units
_MOST_SIGNED = const(65_000)  # `integers.MOST_PRESSURE`
_MOST_UNSIGNED = const(65_534)
_BRANCH_WORDS = const(8 * 5 + 4 * 4)
_JET = const(14_160)  # Freeman's 0.85 × 2.3 ft/psi, in cm/0.1 kPa × 16,384


class Report:
    """`plain` is the preset's friction on the mean litre's path, in 0.1 kPa.

    Of that, polymer is credited with having `saved` some, and would save `possible` in full hose.
    """

    def __init__(
        self, registers: "Registers", lay: "Lay", network: "Network", losses: "Losses", hose: "Hose"
    ) -> None:
        self._inputs = registers.inputs
        self._lay = lay
        self._network = network.table
        self._shape = network.shape
        self._losses = losses.table
        self._hose = hose.table
        self.plain = self.saved = self.possible = 0

    def blank(self) -> None:
        """Nothing is known of the water in the lay."""
        inputs = self._inputs
        inputs[regs.TREATED] = inputs[regs.PUMP_IMPLIED] = UNAVAILABLE
        inputs[regs.DRAG_REDUCTION] = inputs[regs.DRAG_POSSIBLE] = UNAVAILABLE
        self.blank_branches()

    def blank_branches(self) -> None:
        """It is not known where the water goes."""
        inputs = self._inputs
        inputs[NOZZLE_PRESSURE] = inputs[WEAKEST_NOZZLE] = inputs[FLOW_SHARE] = UNAVAILABLE
        inputs[LINE_SHARE] = inputs[LINE_SHARE + 4] = UNAVAILABLE
        inputs[LINE_SHARE + 8] = inputs[LINE_SHARE + 12] = UNAVAILABLE
        fill(inputs, SECTION_FLOW, _BRANCH_WORDS, UNAVAILABLE)

    def publish(self, shortfall: int, scale: int, working: bool) -> int:
        """Write the lay's results, with this much taken off every pressure, in 0.1 kPa.

        The nozzles' are first multiplied by `scale`/1,024. No drag reduction is shown unless the
        additive is `working`. Returns whether a value was held at the end of its register's range.
        """
        inputs, lay, network = self._inputs, self._lay, self._network
        treated = self._weigh(network, self._losses, lay.table, self._hose, lay.sections)
        inputs[regs.TREATED] = (treated * 1000 + 8192) >> 14
        plain = self.plain + 1
        inputs[regs.DRAG_REDUCTION] = (
            (ratio(self.saved, plain) * 1000 + 8192) >> 14 if working else 0
        )
        possible = (ratio(self.possible, plain) * 1000 + 8192) >> 14
        inputs[regs.DRAG_POSSIBLE] = possible if network[FLOW] else UNAVAILABLE
        self.plain >>= 6
        self.saved >>= 6
        self.possible >>= 6
        saturated = _sections(
            inputs, network, self._shape, self._losses, self._hose, lay.sections, shortfall
        )
        if not working:
            for section in range(lay.sections):
                inputs[regs.SECTION_REDUCTION + 5 * section] = 0
        return saturated | _nozzles(
            inputs, network, self._shape, lay.sections, lay.links, shortfall, scale
        )

    @micropython.viper
    def _weigh(self, network: ptr32, losses: ptr32, lay: ptr32, hose: ptr32, sections: int) -> int:
        """Sum the friction, in 16 units, by each section's flow. Returns the share treated."""
        plain = saved = possible = treated = 0
        for link in range(1, sections + 1):
            treated += lay[int(LENGTH_SHARE) + link] * hose[int(SHARE) + link] >> 12
            part = losses[int(PLAIN) + link] >> 4
            if part:
                weight, total = network[int(FLOW) + link], network[int(FLOW)]
                if total >> 21:  # quicker than a call, and good to 0.1 %
                    weight = (weight << 3) // (total >> 11)
                else:
                    weight = int(ratio(weight, total))
                part = (part >> 14) * weight + ((part & 16383) * weight >> 14)
                plain += part
                high = part >> 14
                part &= 16383
                weight = losses[int(REDUCTION) + link]
                saved += high * weight + (part * weight >> 14)
                weight = losses[int(POSSIBLE) + link]
                possible += high * weight + (part * weight >> 14)
        self.plain = plain
        self.saved = saved
        self.possible = possible
        return treated


@micropython.viper
def _sections(
    inputs: ptr32, network: ptr32, lay: ptr32, losses: ptr32, hose: ptr32, count: int, less: int
) -> int:
    saturated = 0
    at = int(SECTION_FLOW)
    for link in range(1, count + 1):
        pressure = (network[int(HEAD) + link] - lay[int(LEVEL) + link] + _HALF >> 10) - less
        if pressure > _MOST_SIGNED or pressure < -32_767:
            pressure = _MOST_SIGNED if pressure > 0 else -32_767
            saturated = 1
        friction = (losses[int(WALL) + link] + _HALF) >> 10
        if friction > _MOST_UNSIGNED:
            friction = _MOST_UNSIGNED
            saturated = 1
        inputs[at] = (network[int(FLOW) + link] + _HALF) >> 10
        inputs[at + 1] = friction
        inputs[at + 2] = pressure
        inputs[at + 3] = hose[int(SHARE) + link] * 1000 >> 12
        inputs[at + 4] = (losses[int(REDUCTION) + link] * 1000 + 8192) >> 14
        at += 5
    return saturated


@micropython.viper
def _nozzles(
    inputs: ptr32, network: ptr32, lay: ptr32, sections: int, links: int, less: int, scale: int
) -> int:
    saturated = 0
    lowest = weakest = least_share = int(UNAVAILABLE)
    at = int(NOZZLE_FLOW)
    for link in range(sections + 1, links + 1):
        flow = network[int(FLOW) + link]
        pressure = network[int(HEAD) + lay[int(PARENT) + link]] - lay[int(LEVEL) + link]
        pressure = ((pressure + _HALF >> 10) * scale >> 10) - less
        if pressure < 0 or not flow:
            pressure = 0
        elif pressure > _MOST_SIGNED:
            pressure = _MOST_SIGNED
        rated = lay[int(RATED) + link]  # 0 if it is shut
        if rated and (weakest < 0 or pressure < lowest):
            lowest = pressure
            weakest = link - sections
        reaction = (pressure << 14) // lay[int(PER_NEWTON) + link]
        share = (flow >> 7) * 125 // ((lay[int(NOMINAL) + link] >> 10) + 1)
        share = inputs[int(LINE_SHARE) - int(NOZZLE_FLOW) + at] = share if share < 9999 else 9999
        if rated & int(AUTOMATIC):
            if least_share < 0 or share < least_share:
                least_share = share
            if reaction <= _MOST_UNSIGNED:  # by its flow, and about the root of its pressure
                rated >>= 10
                reaction = (reaction * share // 1000 >> 4) * (
                    (rated << 9) // (rated + pressure)
                ) >> 4
        if reaction > _MOST_UNSIGNED:
            reaction = _MOST_UNSIGNED
            saturated = 1
        inputs[at] = (flow + _HALF) >> 10
        inputs[at + 1] = pressure
        inputs[at + 2] = reaction
        peak = lay[int(JET_PEAK) + link]
        if pressure > peak:
            pressure = peak
        pressure -= (
            (pressure >> 1) * (pressure + 1 >> 1) // (peak + 1 >> 1)
        )  # p²/2 peak, under 2**30
        inputs[at + 3] = (pressure * _JET + 4096) >> 14
        at += 4
    inputs[int(NOZZLE_PRESSURE)] = lowest
    inputs[int(WEAKEST_NOZZLE)] = weakest
    inputs[int(FLOW_SHARE)] = least_share
    return saturated
