"""The two middle lines of the main page: the advice or a question, then the nozzle or a gate."""

from micropython import const

from pumpfw.alarms import is_among
from pumpfw.panel import screens
from pumpfw.panel.templates import draw
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.texts import REASON_TEXTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

ASKS_OF_LINE = const(1)
ASKS_OF_HOSE = const(2)

_ALARMS = regs.ALARM_TOO_MUCH_FLOW | regs.ALARM_TOO_LITTLE_FLOW
_GATE_TICKS = const(100)
_ANSWER_TICKS = const(75)
_ADVICE_COLUMN = const(10)


def draw_advice(line: bytearray, registers: "Registers") -> int:
    """Returns the kind of question that it asked instead, or 0."""
    inputs = registers.inputs
    advice, reason = inputs[regs.ADVICE], inputs[regs.ADVICE_REASON]
    misfit = reason - regs.ADVICE_REASON_TOO_MUCH_FLOW
    doubt = misfit == 0 or misfit == 1
    waiting = reason == regs.ADVICE_REASON_GATE or reason == regs.ADVICE_REASON_CHARGING
    if (doubt or waiting) and inputs[regs.PROPOSED_LINES]:
        _draw_question(line, registers)
        return ASKS_OF_LINE
    if doubt and not (inputs[regs.RUNNER_UP] or inputs[regs.ALARMS] & _ALARMS):
        reason, misfit, doubt = 0, -1, False  # a valve that is being worked is not called a fault
    if len(REASON_TEXTS[reason]) > 20 - _ADVICE_COLUMN:
        best = inputs[regs.EXPLANATION]
        if best < regs.EXPLANATION_LEAK:  # a question about a line has just been refused
            best = inputs[regs.RUNNER_UP]
        leak = misfit == 0 and best != regs.EXPLANATION_BURST
        leak = leak and not inputs[regs.ALARMS] & regs.ALARM_TOO_MUCH_FLOW
        draw(line, screens.LEAK if leak else REASON_TEXTS[reason], registers)
        if doubt:
            draw_suspect(line, registers, misfit)
    else:
        draw(line, screens.MAIN[0], registers)
        text = screens.ADVICE[advice - 1] if advice else REASON_TEXTS[reason]
        draw(line, text, registers, _ADVICE_COLUMN)
    return ASKS_OF_HOSE if doubt or 0 <= reason - regs.ADVICE_REASON_CONFIRM_HOSE <= 1 else 0


def _draw_question(line: bytearray, registers: "Registers") -> None:
    """The fault that reads alike follows, once it has been named."""
    inputs, column = registers.inputs, 5
    draw(line, screens.SUSPECTS[0], registers)
    for number in range(4):
        if inputs[regs.PROPOSED_LINES] >> number & 1:
            line[column], line[column + 1] = screens.ONE + number, 43  # +
            column += 2
    line[column - 1] = 32
    question = screens.QUESTIONS[inputs[regs.PROPOSAL]]
    draw(line, question, registers, column)
    if inputs[regs.RUNNER_UP]:
        rival = screens.RIVALS[inputs[regs.RUNNER_UP] < regs.EXPLANATION_LEAK]
        draw(line, rival, registers, min(column + len(question) + 1, 20))


def draw_suspect(line: bytearray, registers: "Registers", misfit: int) -> None:
    """Name the line that takes too much flow (0) or too little (1), if it is known."""
    suspect = registers.inputs[regs.SUSPECT_LINE]
    if suspect:
        draw(line, screens.SUSPECTS[misfit], registers)
        line[5] = screens.ONE + suspect - 1


def draw_nozzle(line: bytearray, registers: "Registers", asking: int, asked_at: int) -> None:
    """A gate that holds the advice up has the line to itself. Otherwise things take turns."""
    inputs = registers.inputs
    number, ticks = inputs[regs.GATE_LINE] - 1, inputs[regs.TICKS]
    gating = inputs[regs.ADVICE_REASON] == regs.ADVICE_REASON_GATE or ticks // _GATE_TICKS & 1
    if asking:
        turn = (ticks - asked_at) // _ANSWER_TICKS % (2 if number < 0 else 3)  # the chart is first
        if inputs[regs.UNACKNOWLEDGED] | inputs[regs.MORE_UNACKNOWLEDGED] and turn == 1:
            draw(line, screens.ACK_FIRST, registers)  # a held ACK would only silence the alarm
            return
        if turn < 2:
            draw(line, screens.ANSWERS[asking - 1] if turn else screens.CHART, registers)
            return
    if number >= 0 and (asking or gating):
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
