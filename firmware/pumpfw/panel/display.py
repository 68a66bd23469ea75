"""Chooses what the display shows, and draws it a line at a time.

The top line (pump pressure and flow) and the bottom line (dosing, service mode) never give way.
Between them comes the first of: a notice or the menu, a fresh alarm, a purge, the chosen page.
"""

import micropython
from micropython import const

from pumpfw import board
from pumpfw.alarms import LEVEL_WARNING, is_among, loudest
from pumpfw.hydraulics.lay import PRESET_WORDS
from pumpfw.panel import screens
from pumpfw.panel.main_page import draw_advice, draw_nozzle, draw_suspect
from pumpfw.panel.templates import draw, put
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.texts import ALARM_TEXTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from pumpfw.hardware import Hardware
    from pumpfw.panel.templates import Line
    from pumpfw.registers import Registers

    Screen = tuple[Line, Line]
    # Viper turns any buffer into a pointer, which the stubs do not allow for.
    ptr8: Any = None
    ptr32: Any = None

_PAGES: "tuple[Screen, ...]" = (
    screens.MAIN,
    screens.ALARM,  # each that is active, in turn
    screens.WATER,
    screens.NOZZLES,
    screens.SUPPLY,
    screens.ADDITIVE,
    screens.TOTALS,
    screens.LAY,
    screens.BUS,
)
_ALARM_PAGE = const(1)
_WATER_PAGE = const(2)

_LINE_TICKS = const(5)  # digits that change more often than 2.5 times a second cannot be read
_NOTICE_TICKS = const(150)
_TURN_TICKS = const(200)
_NAME_WORDS = const(8)


@micropython.viper
def _mirror(text: ptr8, words: ptr32, address: int) -> object:
    word = 0
    while word < 10:
        words[address + word] = text[2 * word] << 8 | text[2 * word + 1]
        word += 1
    return None


def _put_name(text: bytearray, words: "array[int]", address: int) -> None:
    index = 0
    while index < 2 * _NAME_WORDS:
        code = words[address + (index >> 1)] >> (0 if index & 1 else 8) & 0xFF
        if not code:
            break
        text[3 + index] = code if code >= 32 and code < 127 else 63
        index += 1


class Display:
    def __init__(self, hardware: "Hardware", registers: "Registers") -> None:
        if board.HAS_DISPLAY:
            from pumpfw.drivers.lcd import Lcd

            self._lcd: Any = Lcd(hardware.display)
        else:
            from pumpfw.drivers.hmi import Hmi

            self._lcd = Hmi(registers.inputs)
        self._registers = registers
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._line = bytearray(20)
        self._screen: Screen = screens.MAIN
        self._notice: Screen = screens.MAIN
        self._notice_ticks = 0
        self._page = self._listed = self._listed_turn = 0
        self._alarm = 0  # the number of the one on the screen
        self._row = self._wait = self._hurry = 0
        self._clock = 0
        self._beat = False
        self.chosen_line = 0  # of the line menu
        self.asking = 0  # the kind of question that is on the glass
        self._asked_at = 0  # the last tick at which the main page had none

    def notice(self, screen: "Screen", ticks: int = _NOTICE_TICKS) -> None:
        """Show a screen for a while."""
        self._notice = screen
        self._notice_ticks = ticks
        self._hurry = 7  # the lines still to come of this pass, then a whole one

    def dismiss(self) -> None:
        self.notice(screens.MAIN, 0)

    def announce(self) -> None:
        """Give the most urgent alarm its turn now."""
        self._clock = 0
        self.dismiss()

    def home(self) -> None:
        self._page = 0
        self.dismiss()

    def next_page(self) -> None:
        """Turn the page, unless an alarm covers it: then just uncover it."""
        if self._notice_ticks or not self._alarm_has_turn():
            self._page = (self._page + 1) % len(_PAGES)
            if self._page == _ALARM_PAGE and not self._inputs[regs.TOP_ALARM]:
                self._page += 1
            if self._page == _WATER_PAGE and not self._settings[regs.WATER_CAPACITY]:
                self._page += 1
        self._clock = _TURN_TICKS
        self.dismiss()

    def step(self, free: bool) -> bool:
        """Pass some of the last line on. Says whether the next tick is wanted for more work.

        A `free` tick may also try to wake a display that does not answer.
        """
        self._clock = (self._clock + 1) % (6 * _TURN_TICKS)
        if self._notice_ticks:
            self._notice_ticks -= 1
        wait = self._wait
        if wait:
            self._wait = wait - 1
        lcd = self._lcd
        if lcd.send(free):
            self._inputs[regs.DISPLAY_STATE] = lcd.missing
            return False
        return wait <= 1 or self._hurry > 0 or lcd.waking

    def draw_next(self) -> bool:
        """Draw one line and start it on its way, unless the display must first be woken."""
        if self._lcd.waking:
            return False
        row = self._row
        self._row = (row + 1) & 3
        self._wait = _LINE_TICKS
        if self._hurry:
            self._hurry -= 1
        self._draw(row)
        _mirror(self._line, self._inputs, regs.DISPLAY + 10 * row)
        self._lcd.show(row, self._line)
        return True

    def _draw(self, row: int) -> None:
        line = self._line
        settings = self._settings
        if row == 0:
            draw(line, screens.TOP, self._registers)
            self._screen = self._choose()  # for both lines, so that no title gets another's advice
        elif row == 3:
            self._draw_status()
        else:
            if row == 1:
                self._wait = 0
                self.asking = 0
            if self._screen is screens.MAIN:
                if row == 2:
                    return draw_nozzle(line, self._registers, self.asking, self._asked_at)
                self.asking = draw_advice(line, self._registers)
                if not self.asking:
                    self._asked_at = self._registers.inputs[regs.TICKS]
                return None
            if self._screen is screens.ALARM:
                return self._draw_alarm(row)
            text = self._screen[row - 1]
            if self._screen[1] is screens.LINE_MENU[0][1] and row == 1:
                return self._draw_line_item(text)
            if text is screens.ADDITIVE[1] and self._inputs[regs.JOB] & regs.JOB_TANK_IN_DOUBT:
                text = screens.TANK_IN_DOUBT
            elif text is screens.WATER[0] and self._inputs[regs.JOB] & regs.JOB_WATER_IN_DOUBT:
                text = screens.WATER_IN_DOUBT
            draw(line, text, self._registers)
            refill = text is screens.MENU[2][0]
            if refill or text is screens.ADDITIVE[1] or text is screens.TANK_IN_DOUBT:
                put(
                    line,
                    4 * refill,
                    screens.CONCENTRATE,
                    0,
                    4 * (settings[regs.WATER_CAPACITY] > 0),
                )
            elif row == 1 and self._screen is screens.LAY:
                self._draw_name()
            elif text is screens.WATER[1]:
                put(line, 5, screens.SOURCES, self._inputs[regs.SOURCE], 7)
            elif row == 2 and self._screen is screens.BUS:
                put(line, 5, screens.BAUDS, settings[regs.BAUD], 6)
                put(line, 12, screens.PARITIES, settings[regs.PARITY], 3)

    def _draw_alarm(self, row: int) -> None:
        put(self._line, 0, ALARM_TEXTS, 2 * self._alarm + row - 1, 20)
        little = self._alarm == regs.ALARM_NUMBER_TOO_LITTLE_FLOW
        if row == 2 and (little or self._alarm == regs.ALARM_NUMBER_TOO_MUCH_FLOW):
            draw_suspect(self._line, self._registers, int(little))
            if self._inputs[regs.SUSPECT_LINE] and self._clock % _TURN_TICKS > _TURN_TICKS >> 1:
                draw(self._line, screens.CHART, self._registers)

    def _draw_line_item(self, text: "Line") -> None:
        at = 0 if self._screen is screens.LINE_MENU[3] else 4 * self.chosen_line
        draw(self._line, text, self._registers, 0, at)
        self._line[1] = screens.ONE + self.chosen_line
        if self._screen is screens.LINE_MENU[0]:
            put(self._line, 3, screens.VALVES, self._settings[regs.LINE_VALVE + at], 5)

    def _draw_name(self) -> None:
        settings = self._settings
        offset = (settings[regs.PRESET] - 1) * PRESET_WORDS
        if settings[regs.PRESET_SECTION_LAW + offset]:
            _put_name(self._line, settings, regs.PRESET_NAME + offset)
        else:
            draw(self._line, screens.NO_LAY, self._registers, 3)

    def _draw_status(self) -> None:
        line = self._line
        inputs = self._inputs
        settings = self._settings
        service = inputs[regs.SERVICE_STATE]
        status: Line = screens.STATUS
        if service:
            status = b""
        elif settings[regs.ADDITIVE] == regs.ADDITIVE_FOAM:
            status = screens.FOAM_STATUS
        draw(line, status, self._registers)
        state = inputs[regs.DOSING_STATE]
        dosing = regs.DOSING_STATE_RUNNING <= state <= regs.DOSING_STATE_BURSTING
        short = dosing and inputs[regs.ALARMS] & regs.ALARM_INJECTOR_RANGE
        put(line, 0, screens.STATES, screens.UNDER if short else state, 7)
        if service:
            put(line, 8, screens.SERVICE, service - 1, 9)
        elif inputs[regs.JOB] & regs.JOB_ADJUSTED:
            line[14] = 43  # +
        if inputs[regs.TOP_ALARM]:
            line[18] = 33  # !
        # The glass keeps its last text when its cable or the board fails; a still star shows it.
        self._beat = not self._beat
        if self._beat:
            line[19] = 42

    def _alarm_has_turn(self) -> bool:
        """Unacknowledged alarms take every other turn of 4 s, and advice one in six."""
        level = loudest(self._inputs, regs.UNACKNOWLEDGED)
        turn = self._clock // _TURN_TICKS
        return turn & 1 == 0 if level >= LEVEL_WARNING else level != 0 and turn == 0

    def _choose(self) -> "Screen":
        inputs = self._inputs
        state = inputs[regs.DOSING_STATE]
        if self._notice_ticks:
            screen = self._notice
        elif self._alarm_has_turn():
            self._alarm = inputs[regs.TOP_ALARM] - 1
            return screens.ALARM
        elif state == regs.DOSING_STATE_PRIMING:
            return screens.PRIMING
        elif state == regs.DOSING_STATE_FLUSHING:
            return screens.FLUSHING
        elif self._page == _ALARM_PAGE:
            return self._listed_alarm()
        else:
            screen = _PAGES[self._page]
        if screen is screens.ADDITIVE and self._settings[regs.ADDITIVE] == regs.ADDITIVE_FOAM:
            return screens.FOAM_ADDITIVE
        if screen is screens.TOTALS and inputs[regs.JOB] & regs.JOB_TOTALS_IN_DOUBT:
            return screens.TOTALS_IN_DOUBT
        return screen

    def _listed_alarm(self) -> "Screen":
        if not self._inputs[regs.TOP_ALARM]:
            self._page = 0
            return screens.MAIN
        turn = self._clock // _TURN_TICKS
        number = self._listed + (turn != self._listed_turn)
        while not is_among(self._inputs, regs.ALARMS, number % regs.ALARM_COUNT):
            number += 1
        self._alarm = self._listed = number % regs.ALARM_COUNT
        self._listed_turn = turn
        return screens.ALARM
