"""How the flow divides among the branches of a lay, by Newton's method on the tree.

One iteration replaces each loss by its tangent, merges the tangents from the outlets to the pump,
and hands the corrections back out. Pressures here are "heads": gauge pressure plus the node's
level, so that only losses act along a link and none is negative.

A "stretch" is a relative change of flow, in counts of 1/16,384 like every ratio here. On a
tangent it costs twice the stiffness times the stretch. Products with a ratio are split in two,
(x >> 14) × r + ((x & 16383) × r >> 14), so that they stay under 2**30.

A call of `ratio` costs as much as the rest of a link. A tangent need not be exact, so where both
numbers allow it, (part << 3) // ((whole >> 11) + 1) takes its place, and errs by under 0.4 %.
"""

import micropython
from micropython import const

from pumpfw.hydraulics.lay import (
    AUTOMATIC,
    BEHIND,
    CHILDREN,
    GATING,
    LEVEL,
    NOMINAL,
    PARENT,
    RATED,
    SHAPE,
)
from pumpfw.hydraulics.logarithms import exp2, log2_column
from pumpfw.hydraulics.losses import BIAS, LOSS, STIFFNESS
from pumpfw.integers import fill, new_table, ratio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.losses import Losses

    ptr32: Any = None

_NODES = const(13)
_CEILING = const(1 << 26)
_MOST_FLOW = const(7 << 24)  # 11,400 L/min; eight times it is under 2**30
_MOST_HEAD = const(9 << 26)  # the levels take 5 ceilings, and a stretch adds 6 at the most
_WHOLE = const(16_384)
_LARGE = const(1 << 19)  # a whole that is divided in that way
_NOISE = const(2)  # heads this close are equal
PATIENCE = const(10)  # after this many iterations the steps are halved, which breaks a cycle

# Columns of `table`, by node. Node 0 has the total flow.
FLOW = const(0)
HEAD = const(_NODES)
# All that lies beyond a node, as one link: the head that it takes, its stiffness, and its flow.
_TAKEN = const(2 * _NODES)
_BEYOND = const(3 * _NODES)
_WET = const(4 * _NODES)
_NEED = const(5 * _NODES)  # the head that rates the nozzles beyond; 0 if there are none
_SUM = const(6 * _NODES)  # of the corrected flows that leave the node
_SOFTEST = const(7 * _NODES)  # the link, of those, that resists a change of flow least
_STRETCH = const(8 * _NODES)  # plus _WHOLE

# Columns of the heads that give every open nozzle its flow, by link; 0 where none is open.
AT_START = const(0)
AT_END = const(_NODES)
_MOST_RATED_HEAD = const(7 << 26)


class Network:
    """One state of flow, kept from one solution to the next as the first guess.

    With `rating` it finds the least flow that gives every nozzle its rated pressure. Otherwise
    the total flow is given.
    """

    def __init__(self, lay: "Lay", losses: "Losses", rating: bool) -> None:
        self._lay = lay
        self._rating = rating
        self._losses = losses
        self.saturated = 0
        self.tries = 0  # iterations since the flows were last settled, up to PATIENCE
        self.table = new_table(_STRETCH + _NODES)
        self.log_flows = new_table(_NODES)
        self.shape = new_table(SHAPE)
        self.opening = 0  # the level of its lowest open outlet
        self.valves = self._shut = 0  # a bit for each link that has `GATING`, and each shut line

    def arrange(self, shut: int) -> None:
        """Take up the lay's levels, with a bit for each line that is shut."""
        self.opening = self._lay.arrange(self.shape, shut)
        if shut != self._shut:
            self.forget()
        self._shut = shut

    def forget(self) -> None:
        """Start again from the nominal flows."""
        fill(self.table, 0, _STRETCH, 0)
        self.table[FLOW] = min(self.shape[NOMINAL], _MOST_FLOW) if self._rating else 0
        self.tries = 0

    @micropython.viper
    def iterate(self, first: bool) -> bool:
        """Improve the flows and the heads. Says whether they have settled.

        `first` is for the first of a run of calls between which nothing else has changed.
        """
        table, lay, links = self.table, self.shape, self._lay.links
        losses, tries = self._losses, int(self.tries)
        _share_out(table, lay, links)
        log2_column(table, FLOW, self.log_flows, 0, int(links) + 1)
        self.saturated = losses.evaluate(self.log_flows, first)
        if self.valves:
            _gate(losses.table, lay, self.log_flows, self.valves)
        _merge(table, lay, losses.table, links, self._rating)
        if _correct(table, lay, losses.table, links, tries == PATIENCE):
            self.tries = tries + 1 if tries < PATIENCE else tries
            return False
        self.tries = 0
        return True


@micropython.viper
def add_heads(heads: ptr32, lay: ptr32, shape: ptr32, losses: ptr32, column: int, link: int) -> int:
    """Add a column of losses up, from the nozzles to the pump. `link` is the last."""
    for node in range(link + 1):
        heads[AT_END + node] = lay[int(LEVEL) + node] + 1 if shape[int(RATED) + node] else 0
    while link:
        head = heads[AT_END + link]
        if head:
            head += losses[column + link]
        head = heads[AT_START + link] = head if head < _MOST_RATED_HEAD else _MOST_RATED_HEAD
        node = AT_END + lay[int(PARENT) + link]
        if head > heads[node]:
            heads[node] = head
        link -= 1
    return link


@micropython.viper
def _share_out(table: ptr32, lay: ptr32, links: int) -> int:
    """Scale the flows that leave each node to the flow that reaches it, and clear the tangents."""
    table[_TAKEN] = table[_WET] = table[_NEED] = 0
    for link in range(1, links + 1):
        node = lay[int(PARENT) + link]
        total = table[FLOW + node]
        part = table[FLOW + link]
        whole = table[_SUM + node]
        if not whole:
            part = lay[int(NOMINAL) + link]
            whole = lay[int(NOMINAL) + node]
        if part == whole or not total:
            part = total
        elif part and (whole > total + (total >> 14) or whole < total - (total >> 14)):
            while whole < total:
                part <<= 1
                whole <<= 1
            while whole >> 1 > total:
                part >>= 1
                whole >>= 1
            cut = whole - total  # an error here is one of the split, so it keeps every bit
            cut = int(ratio(cut, whole)) if cut >> 15 else ((cut << 14) + (whole >> 1)) // whole
            part -= (part >> 14) * cut + ((part & 16383) * cut >> 14)
        table[FLOW + link] = part
        table[_TAKEN + link] = table[_WET + link] = table[_NEED + link] = 0
    return links


@micropython.viper
def _gate(losses: ptr32, shape: ptr32, log_flows: ptr32, valves: int) -> int:
    """Add the valves' losses, which go as the square of the flow."""
    for link in range(1, _NODES):
        if valves >> link & 1 and log_flows[link]:
            own = shape[int(BEHIND) + link] = losses[int(LOSS) + link]
            loss = int(exp2(shape[int(GATING) + link] + 2 * log_flows[link] - int(BIAS)))
            if loss > _CEILING - own:
                loss = _CEILING - own
            losses[int(LOSS) + link] += loss
            losses[int(STIFFNESS) + link] += loss
    return valves


@micropython.viper
def _merge(table: ptr32, lay: ptr32, losses: ptr32, link: int, rating: bool) -> int:
    """From the outlets inward, reduce all that lies beyond each node to one tangent."""
    while link:
        node = lay[int(PARENT) + link]
        if not lay[int(CHILDREN) + link]:
            table[_TAKEN + link] = lay[int(LEVEL) + link] + 1  # 0 is for a node not yet reached
            table[_BEYOND + link] = 0
        flow = table[FLOW + link]
        wet = table[_WET + node]
        head = table[_TAKEN + link] + losses[int(LOSS) + link]
        if head > _MOST_HEAD:
            head = _MOST_HEAD
        stiffness = table[_BEYOND + link] + losses[int(STIFFNESS) + link] + 1
        if stiffness > _CEILING:
            stiffness = _CEILING

        if rating:
            need = table[_NEED + link]
            if flow and lay[int(RATED) + link] & int(AUTOMATIC):  # it needs a flow, not a pressure
                stretch = int(ratio(lay[int(NOMINAL) + link] - flow, flow))
                need = head + (stiffness >> 13) * stretch + ((stiffness & 8191) * stretch >> 13)
                need = need if need > 0 else 1
            elif lay[int(RATED) + link]:
                need = lay[int(LEVEL) + link] + lay[int(RATED) + link]
            elif need and flow:
                part, whole = need - table[_TAKEN + link], 2 * table[_BEYOND + link]
                if _LARGE < whole < _CEILING and 0 - whole < part < whole:
                    stretch = ((part << 3) + (whole >> 12)) // ((whole >> 11) + 1)
                else:
                    stretch = int(ratio(part, whole))
                more = head + (stiffness >> 13) * stretch + ((stiffness & 8191) * stretch >> 13)
                if more > need:
                    need = more if more < _MOST_HEAD else _MOST_HEAD
            if need > table[_NEED + node]:
                table[_NEED + node] = need

        if flow and wet:  # head and stiffness are both means, weighted by flow over stiffness
            both = flow + wet
            weight = (flow << 3) // ((both >> 11) + 1) if both > _LARGE else int(ratio(flow, both))
            other = table[_BEYOND + node]
            mine = (other >> 14) * weight + ((other & 16383) * weight >> 14) + 1
            weight = _WHOLE - weight
            theirs = (stiffness >> 14) * weight + ((stiffness & 16383) * weight >> 14) + 1
            both = mine + theirs
            weight = (mine << 3) // ((both >> 11) + 1) if both > _LARGE else int(ratio(mine, both))
            if weight > _WHOLE // 2:
                table[_SOFTEST + node] = link
            head -= table[_TAKEN + node]
            table[_TAKEN + node] += (head >> 14) * weight + ((head & 16383) * weight >> 14)
            stiffness -= other
            other += (stiffness >> 14) * weight + ((stiffness & 16383) * weight >> 14)
            table[_BEYOND + node] = other
        elif flow or (not wet and (head < table[_TAKEN + node] or not table[_TAKEN + node])):
            table[_TAKEN + node] = head  # with no flow, where water would start to move
            table[_BEYOND + node] = stiffness
            table[_SOFTEST + node] = link
        table[_WET + node] = wet + flow
        link -= 1
    return link


@micropython.viper
def _correct(table: ptr32, lay: ptr32, losses: ptr32, links: int, halved: bool) -> int:
    """From the pump outward, move each flow along its tangent. Returns how many are unsettled."""
    unsettled = 0
    for link in range(links + 1):
        node = lay[int(PARENT) + link]
        flow = table[FLOW + link]
        head = table[_TAKEN + link]
        beyond = table[_BEYOND + link]
        step = stretch = 0
        if not link:
            if table[_NEED]:
                stretch = int(ratio(table[_NEED] - head, 2 * beyond))
                if stretch < -12_288:
                    stretch = -12_288
        elif not flow:
            excess = table[HEAD + node] - head
            head += excess
            if excess > _NOISE:  # it opens, with what its neighbours can spare at the most
                spare = int(ratio(excess, 2 * table[_BEYOND + node]))
                most = int(ratio(lay[int(NOMINAL) + link], lay[int(NOMINAL) + node])) + 1
                step = ((table[FLOW + node] >> 11) + 1) * (spare if spare < most else most) >> 3
        elif table[_WET + node] == flow:
            stretch = table[_STRETCH + node] - _WHOLE
        else:
            excess = table[HEAD + node] - head - losses[int(LOSS) + link]
            whole = 2 * (beyond + losses[int(STIFFNESS) + link] + 1)
            if _LARGE < whole < _CEILING and 0 - whole < excess < whole:
                stretch = ((excess << 3) + (whole >> 12)) // ((whole >> 11) + 1)
            elif excess > _NOISE or excess < 0 - _NOISE:
                stretch = int(ratio(excess, whole))
        table[_STRETCH + link] = stretch + _WHOLE
        if stretch:
            head += (beyond >> 13) * stretch + ((beyond & 8191) * stretch >> 13)
            if not link or link != table[_SOFTEST + node] or stretch == -_WHOLE:
                step = (flow >> 14) * stretch + ((flow & 16383) * stretch >> 14)
        table[HEAD + link] = head if head > 0 else 0
        tolerance = (flow >> 11) + (table[FLOW + node] >> 13) + 16
        if step > tolerance or step < 0 - tolerance:
            unsettled += 1
        flow += step >> 1 if halved else step
        flow = table[FLOW + link] = 0 if flow < 0 else flow if flow < _MOST_FLOW else _MOST_FLOW
        table[_SUM + node] += flow
        table[_SUM + link] = 0

    # An open end may lose too little for its head to say what it carries, so it takes the rest.
    for link in range(1, links + 1):
        node = lay[int(PARENT) + link]
        flow = table[FLOW + link]
        if flow and link == table[_SOFTEST + node]:
            step = table[FLOW + node] - table[_SUM + node]
            tolerance = (flow >> 11) + (table[FLOW + node] >> 12) + 16
            if step > tolerance or step < 0 - tolerance:
                unsettled += 1
            if flow + step < 0:
                step = 0 - flow
            table[FLOW + link] = flow + step
            table[_SUM + node] += step
    return unsettled
