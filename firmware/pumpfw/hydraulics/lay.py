"""The preset in use, as a tree.

Its links are numbered from 1: the sections, then a nozzle for each line. Node n is the end of link
n, and node 0 is the pump. A link's parent is the node that it starts from, and has a lower number.
The operator's added lengths, floors and nozzle settings are part of it.
"""

import micropython
from micropython import const

from pumpfw.hydraulics.logarithms import exp2, exp2_column, log2_column
from pumpfw.integers import fill, new_table, ratio
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    ptr32: Any = None

SECTIONS = const(8)
NODES = const(13)

# Columns of `table`, by node.
PARENT = const(0)
CHILDREN = const(NODES)
LEVEL = const(2 * NODES)  # pressure spent on lift and appliances, from the lowest node's
RATED = const(3 * NODES)  # a nozzle's rated pressure, plus AUTOMATIC if it is one
LENGTH_SHARE = const(4 * NODES)  # of the whole lay's, as a ratio; in mm until `add_up`
LOG_VOLUME_UL = const(5 * NODES)
# These hold logs until `add_up`.
NOMINAL = const(6 * NODES)  # a first guess at the flow
PER_NEWTON = const(7 * NODES)  # a nozzle's pressure for 1.6 N of reaction
JET_PEAK = const(8 * NODES)  # the pressure of its highest jet, in 0.1 kPa
_VOLUME_L = const(9 * NODES)
VALVE = const(10 * NODES)  # the link at whose start a nozzle's line is gated
AUTOMATIC = const(1)

# A "shape" is the first nine columns with the valves as they are set, and then these.
GATING = const(9 * NODES)  # log of the loss in a valve at the link's start, as `losses.SQUARE` is
BEHIND = const(10 * NODES)  # the link's own loss behind such a valve, as last solved
SHAPE = const(11 * NODES)
_SHUT_LEVEL = const(8 << 26)  # no water climbs this

_ENDS = const(4)  # after the four lines, the open ends
_SECTION_WORDS = const(13)
_NOZZLE_WORDS = const(6)
PRESET_WORDS = const(136)
MORE_WORDS = const(28)  # of a preset, in a block of their own
# The words begin with the preset less its name. Then come these.
THRESHOLDS = const(128)
STEPS = const(136)  # each nozzle's four flows, and then its outlet
STEP_WORDS = const(5)
_WORDS = const(156)
_HOSE_LENGTH = const(156)  # the settings from that one on, which only the stored copy has
_FLOOR_HEIGHT = const(157)
_LINES = const(159)
_STORED_WORDS = const(175)

# Places in a section's words, and in a nozzle's.
LAW = const(0)
COEFFICIENT = const(1)
FROM = const(3)
LENGTH = const(4)
BORE = const(6)
PARALLEL = const(7)
_RISE = const(8)
APPLIANCE = const(9)
FITTINGS = const(10)
EXPANSION = const(12)
_SECTION = const(0)
KIND = const(1)
RATED_FLOW = const(2)
RATED_PRESSURE = const(4)
_NOZZLE_BORE = const(5)

# Logs of the factors in the comments, for a bore b in counts of 5 µm. A nozzle's size s is its
# rated flow in mL/min over the root of its rated pressure in 0.1 kPa.
LOG_RATED_FLOW_COUNT = const(219_948)  # 10.24 units
_LOG_MICROLITRES = const(-1_024_735)  # length in mm × b²/50,930
_LOG_LITRE = const(1_306_235)  # 1,000,000 µL
_LOG_OPEN_FLOW = const(-315_055)  # b²/28, which is 3 m/s
_LOG_WEIGHT = const(915_658)  # 16,067 units in 16 cm of water at 1,000 kg/m³
_LOG_EQUIVALENT_AREA = const(715_616)  # b² = 1,936.8 s, at a discharge coefficient of 0.98
_LOG_SMOOTH_REACTION = const(2_529_869)  # 4.1743e+11/b², from 1.57 d² P in US units
_LOG_FOG_REACTION = const(1_820_090)  # 2.2925e+08/s, from 0.0505 Q √P
_LOG_JET_PEAK = const(73_154)  # 2.1678 b: Freeman's jet peaks at 159.7 psi an inch


class Lay:
    """A private copy of one preset, so that a solution never mixes two, and its shape."""

    def __init__(self) -> None:
        self._stored = new_table(_STORED_WORDS)
        self.words = new_table(_WORDS)
        self.logs = new_table(_WORDS)
        self.table = new_table(VALVE + NODES)
        self._paths = new_table(_ENDS + 1)
        self.sections = self.lines = self.links = self.volume_l = self.seal = 0
        self.branched = self.adjusted = self.automatic = False

    def adopt(self, settings: "array[int]") -> bool:
        """Copy the chosen preset. Says whether it differs from the last copy."""
        slot, stored = settings[regs.PRESET] - 1, self._stored
        changed = _refresh(
            stored, 0, THRESHOLDS, settings, regs.PRESET_SECTION_LAW + slot * PRESET_WORDS
        )
        more = regs.PRESET_SECTION_THRESHOLD + slot * MORE_WORDS
        return changed + _refresh(stored, THRESHOLDS, _WORDS, settings, more) != 0

    def adopt_changes(self, settings: "array[int]") -> bool:
        """Likewise for what the operator has added to it."""
        return _refresh(self._stored, _HOSE_LENGTH, _STORED_WORDS, settings, regs.HOSE_LENGTH) != 0

    def at(self, link: int) -> int:
        """Where a link's words start."""
        if link <= self.sections:
            return (link - 1) * _SECTION_WORDS
        return SECTIONS * _SECTION_WORDS + (link - self.sections - 1) * _NOZZLE_WORDS

    def connect(self) -> bool:
        """Find the tree. Says whether it is one; an empty preset is, with no links."""
        words, table = self.words, self.table
        _refresh(words, 0, _WORDS, self._stored, 0)
        self.seal = _checksum(words)
        fill(table, 0, len(table), 0)
        self.sections = self.lines = self.links = 0
        link = at = 0
        while link < SECTIONS and words[at + LAW]:
            node = words[at + FROM]
            if node > link:
                return False
            link += 1
            table[PARENT + link] = node
            table[CHILDREN + node] += 1
            at += _SECTION_WORDS
        sections = self.sections = link
        taken, at = 0, SECTIONS * _SECTION_WORDS
        while sections and at < THRESHOLDS and words[at + _SECTION]:
            node = words[at + _SECTION]
            if node > sections or taken >> node & 1:
                return False
            taken |= 1 << node
            link += 1
            table[PARENT + link] = node
            table[CHILDREN + node] += 1
            at += _NOZZLE_WORDS
        self.links, self.lines = link, link - sections
        return True

    def adjust(self) -> None:
        """Apply each line's lengths, floors and nozzle setting."""
        words, stored, table = self.words, self._stored, self.table
        self.adjusted = False
        for line in range(self.lines):
            link, at = self.sections + 1 + line, _LINES + 4 * line
            lengths, floors, setting = stored[at + 1], stored[at + 2], stored[at + 3]
            if not (lengths or floors or setting):
                continue
            self.adjusted = True
            at = self.at(table[PARENT + link])
            if lengths:
                length_mm = words[at + LENGTH] + 10 * lengths * stored[_HOSE_LENGTH]
                words[at + LENGTH] = max(length_mm, 1000)
            words[at + _RISE] = min(words[at + _RISE] + floors * stored[_FLOOR_HEIGHT], 30_000)
            step = self.step(line, setting)
            if step:
                words[self.at(link) + RATED_FLOW] = 200 * step

    def step(self, line: int, setting: int) -> int:
        """The flow of a nozzle's setting from 1 to 4, in 0.2 L/min. It is 0 if there is none."""
        return setting and self.words[STEPS + STEP_WORDS * line + setting - 1]

    def take_logs(self) -> None:
        """Of every word at once, which is quicker than picking out the ones that are needed."""
        log2_column(self.words, 0, self.logs, 0, _WORDS)

    def fold(self, link: int, at: int) -> None:
        """Work out the constants of the link whose words start here."""
        words, logs, table = self.words, self.logs, self.table
        if link <= self.sections:
            log_area = 2 * logs[at + BORE] + logs[at + PARALLEL]
            log_volume = logs[at + LENGTH] + log_area + _LOG_MICROLITRES
            table[LOG_VOLUME_UL + link] = log_volume
            table[_VOLUME_L + link] = log_volume - _LOG_LITRE
            table[LENGTH_SHARE + link] = words[at + LENGTH]
            if not table[CHILDREN + link]:
                table[NOMINAL + link] = min(log_area + _LOG_OPEN_FLOW, 26 << 16)
            return
        log_size = logs[at + RATED_FLOW] - (logs[at + RATED_PRESSURE] >> 1)
        log_bore = logs[at + _NOZZLE_BORE] or (log_size + _LOG_EQUIVALENT_AREA) >> 1
        if words[at + KIND] == regs.PRESET_NOZZLE_KIND_SMOOTH:
            table[PER_NEWTON + link] = _LOG_SMOOTH_REACTION - 2 * log_bore
        else:
            table[PER_NEWTON + link] = _LOG_FOG_REACTION - log_size
        table[JET_PEAK + link] = log_bore + _LOG_JET_PEAK
        automatic = words[at + KIND] == regs.PRESET_NOZZLE_KIND_AUTOMATIC
        table[RATED + link] = (words[at + RATED_PRESSURE] << 10) + automatic
        table[NOMINAL + link] = logs[at + RATED_FLOW] + LOG_RATED_FLOW_COUNT

    def add_up(self) -> None:
        """Once every link is folded: the totals, and the nominal flow of all that a node feeds."""
        table = self.table
        exp2_column(table, NOMINAL, NOMINAL, 4 * NODES)
        self.branched = _add_up(table, self.links) != 0
        self.volume_l = table[_VOLUME_L]
        fill(self._paths, 0, _ENDS + 1, 0)
        self.automatic = False
        for end in range(1, self.links + 1):
            line, link = end - self.sections - 1, 0 if table[CHILDREN + end] else end
            self.automatic |= line >= 0 and self.holds(line)
            while link:
                self._paths[line if line >= 0 else _ENDS] |= 1 << link
                link = table[PARENT + link]

    def weigh(self, log_density: int) -> None:
        """Work out the levels for water of this density. They span under 2**29."""
        weight = exp2(_LOG_WEIGHT + log_density)
        words, table = self.words, self.table
        table[LEVEL] = lowest = at = 0
        for link in range(1, self.links + 1):
            level = table[LEVEL + table[PARENT + link]]
            if link <= self.sections:
                level += words[at + _RISE] * weight >> 4
                if not words[THRESHOLDS + link - 1]:
                    level += words[at + APPLIANCE] << 10
                at += _SECTION_WORDS
                if level < lowest:
                    lowest = level
            table[LEVEL + link] = level
        if lowest:
            for node in range(LEVEL, LEVEL + self.links + 1):
                table[node] -= lowest

    def holds(self, line: int) -> bool:
        """Whether its nozzle is an automatic."""
        return self.table[RATED + self.sections + 1 + line] & AUTOMATIC != 0

    def paths(self, lines: int) -> int:
        """A bit for each link that feeds one of these lines, or an open end."""
        links = self._paths[_ENDS] if lines else 0
        for line in range(self.lines):
            links |= self._paths[line] * (lines >> line & 1)
        return links

    def litres(self, lines: int, full: int) -> int:
        """That these lines hold, beyond the hose of those that are `full`."""
        links, volume_l = self.paths(lines) & ~self.paths(full), 0
        for link in range(1, self.sections + 1):
            volume_l += self.table[_VOLUME_L + link] * (links >> link & 1)
        return volume_l

    @micropython.viper
    def arrange(self, shape: ptr32, shut: int) -> int:
        """Fill a shape in, with a bit for each line that is shut. Returns the lowest open level."""
        table, sections = ptr32(self.table), int(self.sections)
        for index in range(GATING):
            shape[index] = table[index]
        opening = 1 << 29
        for link in range(1, int(self.links) + 1):
            node, level = table[PARENT + link], table[LEVEL + link]
            if link > sections and shut >> (link - sections - 1) & 1:
                shape[LEVEL + link] = _SHUT_LEVEL
                shape[RATED + link] = shape[NOMINAL + link] = 0
                while node:
                    shape[NOMINAL + node] -= table[NOMINAL + link]
                    node = table[PARENT + node]
                shape[NOMINAL] -= table[NOMINAL + link]
            elif level < opening and not table[CHILDREN + link]:
                opening = level
        return opening


def _add_up(table: "array[int]", links: int) -> int:
    """Node 0 gets the volume. Returns how many links leave a node beside another."""
    branches = length_mm = 0
    for link in range(links, 0, -1):
        node = NOMINAL + table[PARENT + link]
        if table[node]:
            branches += 1
        table[node] += table[NOMINAL + link]
        table[_VOLUME_L] += table[_VOLUME_L + link]
        length_mm += table[LENGTH_SHARE + link]
    for link in range(1, links + 1):
        table[LENGTH_SHARE + link] = ratio(table[LENGTH_SHARE + link], length_mm + 1)
        # The valve is at the pump if lines divide there, and otherwise where they last divide.
        node = table[PARENT + link]
        divides = table[CHILDREN + node] > 1 and table[CHILDREN] == 1
        table[VALVE + link] = link if divides or not node else table[VALVE + node]
    return branches


@micropython.viper
def _checksum(words: ptr32) -> int:
    """From 1 to 65,521. `pumppanel.client.presets.seal` gives the same."""
    total = 0
    for index in range(_WORDS):
        total = (31 * total + (words[index] & 0xFFFF) + (words[index] >> 16 & 0x3FFF)) % 65_521
    return total + 1


@micropython.viper
def _refresh(copy: ptr32, start: int, end: int, settings: ptr32, first: int) -> int:
    """Returns how many words changed. A line's valve does not count, as the lay stays the same."""
    changed = 0
    for index in range(start, end):
        if copy[index] != settings[first + index - start]:
            copy[index] = settings[first + index - start]
            if index < _LINES or (index - _LINES) & 3:
                changed += 1
    return changed
