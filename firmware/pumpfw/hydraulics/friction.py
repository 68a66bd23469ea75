"""Folds each link's settings into the few logs from which its loss follows at any flow."""

from micropython import const

from pumpfw.hydraulics.lay import (
    APPLIANCE,
    BORE,
    CHILDREN,
    COEFFICIENT,
    EXPANSION,
    FITTINGS,
    FROM,
    KIND,
    LAW,
    LENGTH,
    LOG_RATED_FLOW_COUNT,
    PARALLEL,
    RATED_FLOW,
    RATED_PRESSURE,
    STEP_WORDS,
    STEPS,
    THRESHOLDS,
)
from pumpfw.hydraulics.logarithms import exp2, log2
from pumpfw.hydraulics.losses import (
    ABOVE,
    ALLOWANCE,
    BIAS,
    BLASIUS,
    COLEBROOK,
    CONSTANT,
    DARCY,
    FLOW70,
    FORM,
    HAZEN_WILLIAMS,
    HEAD,
    LEAST,
    MOST,
    PER_METRE,
    REYNOLDS,
    SLENDER,
    SQUARE,
    WANTED,
)
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.hydraulics.lay import Lay

_ONE = const(1 << 16)

# By law: the least and greatest coefficient that makes sense, in counts of 0.00001.
_LEAST = (0, 10, 40, 0, 0, 1_000_000, 100, 10, 1)
_GREATEST = (0, 25_000, 100_000, 5_000_000, 10**9, 25_000_000, 10_000, 10**9, 10**9)

# Logs of the factors in the comments, for a bore b in counts of 5 µm, a coefficient c in counts of
# 0.00001, and a flow q in units. The first six give a Darcy factor or a relative roughness.
_LOG_DARCY = const(-1_088_529)  # 1e-5 c
_LOG_ROUGHNESS = const(-711_282)  # c/(1,850 b)
_LOG_MANNING = const(-1_336_212)  # 7.28293e-7 c²/b^⅓
_LOG_QUADRATIC = const(-6_185_882)  # 3.85531e-29 c b⁵
_LOG_NFPA = const(-6_021_605)  # 2.19099e-28 c b⁵
_LOG_HAZEN_WILLIAMS = const(2_608_482)  # 9.58691e+11 b^0.13/(c^1.85 q^0.15)
_LOG_HEAD = const(1_642_876)  # 35,180,967 q²/b⁴
_LOG_REYNOLDS = const(1_440_666)  # 4,144,660 q/b
_LOG_SLENDER = const(500_948)  # 200 × length in mm/b
_LOG_70_MM = const(902_636)  # 14,000
_LOG_FITTINGS = const(-870_824)  # 0.0001
_LOG_LPM = const(873_066)  # 10,240 units


def fold(lay: "Lay", terms: "array[int]", link: int, at: int) -> bool:
    """Fold the link whose words start at `at`. Says whether they make sense."""
    words, logs = lay.words, lay.logs
    if link > lay.sections:
        log_flow = logs[at + RATED_FLOW] + LOG_RATED_FLOW_COUNT
        terms[SQUARE + link] = BIAS + logs[at + RATED_PRESSURE] + 10 * _ONE - 2 * log_flow
        automatic = words[at + KIND] == regs.PRESET_NOZZLE_KIND_AUTOMATIC
        terms[WANTED + link] = log_flow if automatic else 0
        at = STEPS + STEP_WORDS * (link - lay.sections - 1)
        terms[LEAST + link] = logs[at] + 11 * _ONE  # a count is 2,048 units
        terms[MOST + link] = logs[at + 3] + 11 * _ONE
        return not automatic or 0 < words[at] <= words[at + 3]
    terms[ABOVE + link] = logs[THRESHOLDS + link - 1] + _LOG_LPM
    terms[ALLOWANCE + link] = words[THRESHOLDS + link - 1] and words[at + APPLIANCE]
    length, fittings = words[at + LENGTH], words[at + FITTINGS]
    if not (length or fittings or lay.table[CHILDREN + link]):
        return False
    log_bore, log_lines = logs[at + BORE], logs[at + PARALLEL]
    head = terms[HEAD + link] = BIAS + _LOG_HEAD - 4 * log_bore - 2 * log_lines
    terms[SLENDER + link] = BIAS + _LOG_SLENDER + logs[at + LENGTH] - log_bore if length else 0
    terms[REYNOLDS + link] = BIAS + _LOG_REYNOLDS - log_bore - log_lines
    narrower = _LOG_70_MM - log_bore
    terms[FLOW70 + link] = BIAS - log_lines + (narrower * (5 if narrower > 0 else 4) >> 1)
    log_loss = logs[at + FITTINGS] + _LOG_FITTINGS if fittings else -64 * _ONE
    if words[at + EXPANSION]:
        if not words[at + FROM]:
            return False
        inlet, bore = words[lay.at(words[at + FROM]) + BORE], words[at + BORE]
        if inlet > bore:
            return False
        if inlet < bore:
            log_loss = _with_expansion(log_loss, inlet, bore)
    terms[SQUARE + link] = head + log_loss

    law, coefficient = words[at + LAW], words[at + COEFFICIENT]
    log_c, form = logs[at + COEFFICIENT], CONSTANT
    if law == regs.PRESET_SECTION_LAW_ROUGHNESS:
        if coefficient > 125 * words[at + BORE]:  # a quarter of the bore
            return False
        form, log_darcy = COLEBROOK, _LOG_ROUGHNESS + log_c - log_bore if coefficient else -BIAS
    elif law == regs.PRESET_SECTION_LAW_HAZEN_WILLIAMS:
        form = HAZEN_WILLIAMS
        log_darcy = _LOG_HAZEN_WILLIAMS + (13 * log_bore + 15 * log_lines - 185 * log_c) // 100
    elif law == regs.PRESET_SECTION_LAW_NFPA_C:
        form, log_darcy = PER_METRE, _LOG_NFPA + log_c + 5 * log_bore
    elif law == regs.PRESET_SECTION_LAW_QUADRATIC:
        form, log_darcy = PER_METRE, _LOG_QUADRATIC + log_c + 5 * log_bore
    elif law == regs.PRESET_SECTION_LAW_MANNING:
        log_darcy = _LOG_MANNING + 2 * log_c - log_bore // 3
    elif law == regs.PRESET_SECTION_LAW_BLASIUS:
        form, log_darcy = BLASIUS, 0
    elif law == regs.PRESET_SECTION_LAW_FANNING:
        log_darcy = _LOG_DARCY + log_c + 2 * _ONE
    else:
        log_darcy = _LOG_DARCY + log_c
    terms[FORM + link] = form
    terms[DARCY + link] = BIAS + log_darcy
    return _LEAST[law] <= coefficient <= _GREATEST[law]


def _with_expansion(log_loss: int, inlet: int, bore: int) -> int:
    """Add ((bore/inlet)² - 1)² to a loss coefficient. A quarter of bore² fits a small int."""
    log_added = 2 * (log2((bore - inlet) * (bore + inlet >> 2)) + 2 * _ONE - 2 * log2(inlet))
    log_gap = abs(log_added - log_loss)
    return max(log_added, log_loss) + log2(_ONE + exp2(16 * _ONE - log_gap)) - 16 * _ONE
