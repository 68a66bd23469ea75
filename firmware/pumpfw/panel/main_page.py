"""The two middle lines of the main page: the advice or a question, then the nozzle or a gate."""

from micropython import const

from pumpfw.alarms import is_among
from pumpfw.panel import screens
from pumpfw.panel.templates import draw, put
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.texts import REASON_TEXTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

_GATE_TICKS = const(100)
_ADVICE_COLUMN = const(10)


def draw_advice(line: bytearray, registers: "Registers") -> bool:
    """Says whether it asked about the lines instead."""
    inputs = registers.inputs
    advice, reason = inputs[regs.ADVICE], inputs[regs.ADVICE_REASON]
    misfit = reason - regs.ADVICE_REASON_TOO_MUCH_FLOW  # `charging` comes just before it
    if -1 <= misfit <= 1 and inputs[regs.PROPOSED_LINES]:
        _draw_question(line, registers)
        return True
    if len(REASON_TEXTS[reason]) > 20 - _ADVICE_COLUMN:
        draw(line, REASON_TEXTS[reason], registers)
        if misfit == 0 or misfit == 1:
            draw_suspect(line, registers, misfit)
    else:
        draw(line, screens.MAIN[0], registers)
        text = screens.ADVICE[advice - 1] if advice else REASON_TEXTS[reason]
        draw(line, text, registers, _ADVICE_COLUMN)
    return False


def _draw_question(line: bytearray, registers: "Registers") -> None:
    inputs, column = registers.inputs, 5
    draw(line, screens.SUSPECTS[0], registers)
    for number in range(4):
        if inputs[regs.PROPOSED_LINES] >> number & 1:
            line[column], line[column + 1] = screens.ONE + number, 43  # +
            column += 2
    line[column - 1] = 32
    draw(line, screens.QUESTIONS[inputs[regs.PROPOSAL]], registers, column)


def draw_suspect(line: bytearray, registers: "Registers", misfit: int) -> None:
    """Name the line that takes too much flow (0) or too little (1), if it is known."""
    suspect = registers.inputs[regs.SUSPECT_LINE]
    if suspect:
        draw(line, screens.SUSPECTS[misfit], registers)
        line[5] = screens.ONE + suspect - 1


def draw_nozzle(line: bytearray, registers: "Registers", asking: bool) -> None:
    inputs = registers.inputs
    number = inputs[regs.GATE_LINE] - 1
    if number >= 0 and not asking and inputs[regs.TICKS] // _GATE_TICKS & 1:
        gate = inputs[regs.LINE_GATE + 4 * number]
        low = 0 <= inputs[regs.LINE_PRESSURE + 4 * number] < gate
        wide = low and inputs[regs.DISCHARGE] < gate + (gate >> 3)  # the pump has no more
        draw(line, screens.WIDE_OPEN if wide else screens.GATE, registers, 0, 4 * number)
        line[6] = screens.ONE + number
        return
    # The restart's own alarm hides this one, and one ACK silences both.
    lost = is_among(inputs, regs.ALARMS, regs.ALARM_NUMBER_WATER_COUNT_LOST)
    if lost and not (asking or inputs[regs.SUPPLY]) and inputs[regs.TICKS] // _GATE_TICKS % 3 == 0:
        draw(line, screens.WATER_UNKNOWN, registers)
        return
    automatic = inputs[regs.FLOW_SHARE] != regs.UNAVAILABLE
    draw(line, screens.FLOW_LEADS if automatic else screens.MAIN[1], registers)
    if asking:
        put(line, 0, screens.ANSWER, 0, 9)
