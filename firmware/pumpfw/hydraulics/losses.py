"""The pressure that each link of a lay loses at a given flow."""

import micropython
from micropython import const

from pumpfw.hydraulics.credit.hose import DOSE, SHARE
from pumpfw.hydraulics.credit.profile import CURVE_END, LOG_ONSET, RISE, SET_POTENCY
from pumpfw.hydraulics.logarithms import exp2, exp2_column, log2
from pumpfw.integers import new_table, part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from pumpfw.hydraulics.credit.hose import Hose
    from pumpfw.hydraulics.credit.profile import Drag
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.hydraulics.water import Water

    ptr32: Any = None

_ONE = const(1 << 16)
_NODES = const(13)
_CEILING = const(1 << 26)  # 6,553.6 kPa
BIAS = const(128 << 16)  # added to a stored log that may be negative

# Columns of the terms: logs at a flow of one unit, in water of 1,000 kg/m³ and 1e-10 m²/s.
SQUARE = const(0)  # loss in the fittings, or in the nozzle
HEAD = const(_NODES)  # velocity head
SLENDER = const(2 * _NODES)  # length over bore
DARCY = const(3 * _NODES)  # the Darcy factor, or for Colebrook the roughness over 3.7 bores
REYNOLDS = const(4 * _NODES)
FLOW70 = const(5 * _NODES)  # the flow in 70 mm hose that stresses a polymer as much
ABOVE = const(6 * _NODES)  # the flow above which an appliance's allowance applies
ALLOWANCE = const(7 * _NODES)  # not a log, but 0.1 kPa; 0 if it always applies, as a level
FORM = const(8 * _NODES)  # not a log, but one of those below
TERMS = const(9 * _NODES)
# An automatic nozzle has its flows in columns that only a section needs. Any other wants none.
LEAST = const(HEAD)
MOST = const(SLENDER)
WANTED = const(DARCY)

CONSTANT = const(0)
PER_METRE = const(1)  # the law gives a pressure, whatever the density
HAZEN_WILLIAMS = const(2)
BLASIUS = const(3)
COLEBROOK = const(4)

# Columns of the results.
_LOG_PLAIN = const(0)
_LOG_MINOR = const(_NODES)
PLAIN = const(2 * _NODES)  # wall friction in plain water
LOSS = const(3 * _NODES)  # all of the link's
STIFFNESS = const(4 * _NODES)  # flow × d(loss)/d(flow)/2, which for a square law is the loss
WALL = const(5 * _NODES)  # wall friction after drag reduction
REDUCTION = const(6 * _NODES)
HOLDING = const(REDUCTION)  # of a nozzle: it is an automatic within its range
POSSIBLE = const(7 * _NODES)  # the reduction when full at the set point
_LOG_DARCY = const(8 * _NODES)
_EXPONENT = const(9 * _NODES)  # of the wall friction against flow, × 64
_LAST_FLOW = const(10 * _NODES)  # these three are from the iteration before
_LAST_PLAIN = const(11 * _NODES)
_LAST_REDUCTION = const(12 * _NODES)
PRESET_LOSS = const(13 * _NODES)  # a section's LOSS without its factor
# What the estimate has learnt, or 0. It is a ratio that scales a section's loss. A nozzle's scales
# its flow, so that an automatic holds the same pressure, and is half the log of a ratio.
FACTOR = const(14 * _NODES)
_MOST_FACTOR = const(65_535)  # of a section: just under 4

# firmware/tests/test_constants.py works each of these out again.
_LOG_2000 = const(718_654)  # the Reynolds number at which laminar flow ends
_LOG_LAMINAR = const((6 << 16) - _LOG_2000)  # the Darcy factor there, 64/2,000
_LOG_BLASIUS = const(-108_801)  # 0.3164, of λ = 0.3164/Re^¼
_LOG_K = const(-47_974)  # k = 2 log10(2), which turns Colebrook's logarithm to base 2
_LOG_VISCOUS = const(39_038)  # 2.51 k
_FIRST_LOG_Y = const(7 * _ONE // 2)  # y = 11.3 is λ = 0.022, the middle of Moody's chart
_PER_LN2 = const(94_548)  # 65,536/ln 2
_SECANT = const(11_819)  # 8,192/ln 2: log2(a/b) is about 2 (a - b)/((a + b) ln 2), here × 4,096
# Virk's asymptote is 1/√f = 19 log10(Re √f) - 32.4. With m = 19 log10(2) and w = 1/(m √f), that is
# w + log2(w) = log2(Re) - 32.4/m - log2(m), and λ = 4/(m w)².
_VIRK_START = const(53_696)  # the right side at Re = 2**9
_VIRK_SCALE = const(198_693)  # log2(m²/4)

# Of the wall friction against flow, in 64ths.
_SQUARE_LAW = const(128)
_LEAST_EXPONENT = const(32)
_MOST_EXPONENT = const(1536)
_LEAST_MOVE = const(128)  # of the log flow, 0.14 %; the secant of a smaller one is mostly rounding

# Curves, to be read by linear interpolation. A log shifted right by 13 is its place in a curve of
# eighths, and `& 8191` the way from there to the next; for quarters it is 14 and 16383.
_SUM = const(0)  # log2(1 + 2**-x) for x to 16, in eighths: adds two numbers known by their logs
_LOG_Y = const(129)  # log2(y) for y to 24, in quarters
_LESS = const(226)  # 1 - 2**-x for x to 2, in eighths, as a ratio
_VIRK = const(243)  # -log2 of Virk's Darcy factor for log2(Re) from 9 to 26, in quarters


def _curves() -> "array[int]":
    curves = new_table(_VIRK + 69)
    for index in range(129):
        curves[_SUM + index] = log2((1 << 24) + exp2(24 * _ONE - (index << 13))) - 24 * _ONE
    for index in range(4, 97):
        curves[_LOG_Y + index] = log2(index) - 2 * _ONE
    for index in range(17):
        curves[_LESS + index] = 16_384 - exp2(14 * _ONE - (index << 13))
    w = _ONE  # Newton's method starts from the last
    for index in range(69):
        for _ in range(3):
            error = w + log2(w) - 16 * _ONE - (_VIRK_START + (index << 14))
            w -= error * (w >> 8) // ((w + _PER_LN2) >> 8)
        curves[_VIRK + index] = _VIRK_SCALE + 2 * (log2(w) - 16 * _ONE)
    return curves


_CURVES = _curves()
del _curves  # frees its code


class Losses:
    """Every link's loss at one set of flows, and how steeply it rises."""

    def __init__(
        self, lay: "Lay", terms: "array[int]", water: "Water", drag: "Drag", hose: "Hose"
    ) -> None:
        self._lay = lay
        self._terms = terms
        self._water = water
        self._profile = drag.profile
        self._hose = hose.table
        self.table = new_table(FACTOR + _NODES)

    @micropython.viper
    def evaluate(self, log_flows: object, first: bool) -> int:
        """A log flow of 0 is a dry link. Returns whether a loss is at the ceiling.

        `first` marks flows that do not follow from those of the last call.
        """
        table, terms, water = self.table, self._terms, self._water
        sections, links = self._lay.sections, self._lay.links
        density, viscosity = water.log_density, water.log_viscosity
        _plain(table, terms, log_flows, sections, links, density, viscosity)
        _drag(table, terms, log_flows, sections, self._profile, self._hose, density, viscosity)
        exp2_column(table, _LOG_PLAIN + 1, PLAIN + 1, sections)
        exp2_column(table, _LOG_MINOR + 1, LOSS + 1, links)
        return int(_total(table, terms, log_flows, sections, links, first))


@micropython.viper
def set_factors(table: ptr32, factors: ptr32, hose: int, sections: int, links: int) -> int:
    """Take a ratio for each link's loss, and one more for all the `hose`."""
    for link in range(1, links + 1):
        factor = factors[link]
        factor = int(part(factor, hose)) if link <= sections else int(log2(factor)) >> 1
        table[FACTOR + link] = _MOST_FACTOR if link <= sections and factor >> 16 else factor
    return links


@micropython.viper
def _plain(
    table: ptr32, terms: ptr32, log_flows: ptr32, sections: int, links: int, density: int, nu: int
) -> int:
    """The Darcy factors and the losses in plain water: logs, as `density` and `nu` are."""
    curves = ptr32(_CURVES)
    for link in range(1, links + 1):
        log_flow = log_flows[link]
        if log_flow and link > sections and table[FACTOR + link]:
            log_flow += table[FACTOR + link] - 7 * _ONE
        log_square = 2 * log_flow - BIAS
        log_wall = table[REDUCTION + link] = table[POSSIBLE + link] = 0
        if log_flow and link <= sections:
            log_square += density
            form = terms[FORM + link]
            log_darcy = terms[DARCY + link] - BIAS
            if form >= BLASIUS:
                # Laminar to Re 2,000, turbulent from 4,000, and a straight line between.
                past = terms[REYNOLDS + link] + log_flow - nu - (BIAS + _LOG_2000)
                log_reynolds = _LOG_2000 + (past if past > _ONE else _ONE)
                if form == BLASIUS:
                    log_darcy = _LOG_BLASIUS - (log_reynolds >> 2)
                else:
                    # With 1/√λ = k y, Colebrook's equation is y = -log2(rough + 2.51 k y/Re).
                    # Each round gains a factor of six or more.
                    log_y = _FIRST_LOG_Y
                    for _ in range(4):
                        y = log_reynolds - _LOG_VISCOUS - log_y
                        gap = y + log_darcy
                        if gap > 0:
                            y -= gap
                        else:
                            gap = 0 - gap
                        if gap < 16 * _ONE:
                            low = curves[_SUM + (gap >> 13)]
                            y -= low + ((curves[_SUM + 1 + (gap >> 13)] - low) * (gap & 8191) >> 13)
                        low = curves[_LOG_Y + (y >> 14)]
                        log_y = low + ((curves[_LOG_Y + 1 + (y >> 14)] - low) * (y & 16383) >> 14)
                    log_darcy = -2 * (_LOG_K + log_y)
                if past < _ONE:
                    log_darcy = (
                        (log_darcy - _LOG_LAMINAR) * (past >> 4) >> 12 if past > 0 else -past
                    )
                    log_darcy += _LOG_LAMINAR
            elif form:
                log_darcy -= density
                if form == HAZEN_WILLIAMS:
                    log_darcy -= log_flow * 3 // 20
            table[_LOG_DARCY + link] = BIAS + log_darcy
            log_wall = log_darcy + terms[HEAD + link] + terms[SLENDER + link] - BIAS + log_square
        elif log_flow and terms[WANTED + link]:
            held = terms[LEAST + link] if log_flow < terms[LEAST + link] else log_flow
            if held > terms[MOST + link]:
                held = terms[MOST + link]
            table[HOLDING + link] = 1 if held == log_flow else 0
            log_square -= 2 * (held - terms[WANTED + link])
        log_square += terms[SQUARE + link]
        table[_LOG_PLAIN + link] = log_wall if log_wall > 0 else 0
        table[_LOG_MINOR + link] = log_square if log_flow and log_square > 0 else 0
    return links


@micropython.viper
def _drag(
    table: ptr32,
    terms: ptr32,
    log_flows: ptr32,
    sections: int,
    profile: ptr32,
    hose: ptr32,
    density: int,
    nu: int,
) -> int:
    """Drag reduction: it rises with wall shear, fades with flow, and stops at Virk's limit."""
    curves = ptr32(_CURVES)
    end = profile[int(CURVE_END)]
    for link in range(1, sections + 1):
        log_flow = log_flows[link]
        log_darcy = table[_LOG_DARCY + link] - BIAS
        past = log_darcy + terms[HEAD + link] + 2 * log_flow + density - (BIAS - 2 * _ONE)
        past -= profile[int(LOG_ONSET)]
        log_reynolds = terms[REYNOLDS + link] + log_flow - nu - (BIAS + 9 * _ONE)
        log_flow70 = terms[FLOW70 + link] + log_flow - BIAS
        at = 0
        while at < end and log_flow70 >= profile[at]:
            at += 2
        if not log_flow or past <= 0 or log_reynolds < 0 or at == end:
            continue
        whole = profile[at + 1]
        if at:
            span = profile[at] - profile[at - 2]
            short = profile[at] - log_flow70
            while span >> 16:  # keeps the product below under 2**30
                span >>= 1
                short >>= 1
            whole += (profile[at - 1] - whole) * short // span
        rising = profile[int(RISE)] * (past >> 6) >> 10  # 9,830 × 64 octaves × 1,024 < 2**30
        if rising < whole:
            whole = rising
        possible = whole * profile[int(SET_POTENCY)] >> 12
        reduction = whole * hose[int(DOSE) + link] >> 12
        at = _VIRK + (log_reynolds >> 14)
        room = log_darcy + curves[at]
        room += (curves[at + 1] - curves[at]) * (log_reynolds & 16383) >> 14
        if room < 2 * _ONE:  # no profile reaches three quarters
            limit = 0
            if room > 0:
                at = _LESS + (room >> 13)
                limit = curves[at] + ((curves[at + 1] - curves[at]) * (room & 8191) >> 13)
            if possible > limit:
                possible = limit
            limit = limit * hose[int(SHARE) + link] >> 12
            if reduction > limit:
                reduction = limit
        table[REDUCTION + link] = reduction
        table[POSSIBLE + link] = possible
    return sections


@micropython.viper
def _total(
    table: ptr32, terms: ptr32, log_flows: ptr32, sections: int, links: int, first: bool
) -> int:
    """Add each link's losses up. Returns whether one is at the ceiling."""
    saturated = 0
    for link in range(1, links + 1):
        loss = stiffness = table[LOSS + link]  # so far, the fittings or the nozzle
        wall = table[PLAIN + link] if link <= sections else 0
        if wall:
            reduction = table[REDUCTION + link]
            wall -= (wall >> 14) * reduction + ((wall & 16383) * reduction >> 14)
            if wall > _CEILING:
                wall = _CEILING
            # The exponent runs from 1 when laminar to 6 where a polymer fades. A secant through
            # the last two flows finds it for every law alike.
            exponent = table[_EXPONENT + link]
            moved = log_flows[link] - table[_LAST_FLOW + link]
            if not first and (moved > _LEAST_MOVE or moved < -_LEAST_MOVE):
                last = table[_LAST_REDUCTION + link]
                exponent = table[_LOG_PLAIN + link] - table[_LAST_PLAIN + link]
                exponent -= (reduction - last) * _SECANT // (32_768 - reduction - last) << 4
                exponent = (exponent << 6) // moved
                if exponent < _LEAST_EXPONENT or exponent > _MOST_EXPONENT:
                    exponent = _MOST_EXPONENT if exponent > _MOST_EXPONENT else _LEAST_EXPONENT
            elif first:
                exponent = _SQUARE_LAW
            table[_EXPONENT + link] = exponent
            table[_LAST_FLOW + link] = log_flows[link]
            table[_LAST_PLAIN + link] = table[_LOG_PLAIN + link]
            table[_LAST_REDUCTION + link] = reduction
            stiffness = (loss >> 1) + (wall >> 8) * exponent + ((wall & 255) * exponent >> 8)
            stiffness = stiffness << 1 if stiffness < _CEILING // 2 else _CEILING
            loss += wall
        table[PRESET_LOSS + link] = loss
        factor = table[FACTOR + link]
        if factor and link <= sections and loss < _CEILING:
            loss = (loss >> 14) * factor + ((loss & 16383) * factor >> 14)
            stiffness = (stiffness >> 14) * factor + ((stiffness & 16383) * factor >> 14)
            stiffness = stiffness if stiffness < _CEILING else _CEILING
        if link > sections:
            if table[HOLDING + link]:
                stiffness >>= 8  # it has none, but the solver divides by it
        elif terms[ALLOWANCE + link]:
            # It comes in over 2.2 % of the flow. Near there it is as stiff as on that ramp, so
            # that no step of the solver leaps it.
            moved = (log_flows[link] - terms[ABOVE + link]) >> 1
            if moved > 0:
                allowance = terms[ALLOWANCE + link] * (moved if moved < 1024 else 1024)
                loss += allowance
                table[PRESET_LOSS + link] += allowance
            if -3072 < moved < 4096:
                stiffness += terms[ALLOWANCE + link] * 24_576
                stiffness = stiffness if stiffness < _CEILING else _CEILING
        if loss >= _CEILING:
            loss = stiffness = _CEILING
            saturated = 1
        table[LOSS + link] = loss
        table[STIFFNESS + link] = stiffness
        table[WALL + link] = wall
    return saturated
