"""The menu that PRESET opens when it is held: each line's valve, lengths, floors and nozzle."""

from micropython import const

from pumpfw.hydraulics.lay import RATED_FLOW
from pumpfw.panel import screens
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.panel.display import Display
    from pumpfw.registers import Registers

# In the order of a line's settings
_VALVE = const(0)
_LENGTHS = const(1)
_FLOORS = const(2)
_SETTING = const(3)
_LEAST = const(-9)
_MOST = (0, 20, 40)


class LineMenu:
    """It goes through one item for every line before the next, so the valves come first."""

    def __init__(self, registers: "Registers", lay: "Lay", display: "Display") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._lay = lay
        self._display = display
        self._item = self._line = 0

    def open(self) -> bool:
        """Says whether there is a line to show."""
        count = self._lay.lines
        self._item, self._line = _VALVE if count > 1 else _LENGTHS, 0
        if count > 0:
            self._show()
        return count > 0

    def take(self, key: int) -> bool:
        """Says whether the key was for this menu."""
        lay = self._lay
        if self._line >= lay.lines:  # a host has changed the lay
            return False
        if key == regs.SWITCHES_PRESET:
            self._next()
            while self._item == _SETTING and not lay.step(self._line, 1):
                self._next()
        elif key == regs.SWITCHES_CONCENTRATION or key == regs.SWITCHES_PAGE:
            self._change(-1 if key == regs.SWITCHES_PAGE else 1)
        else:
            return False
        self._show()
        return True

    def _next(self) -> None:
        self._line = (self._line + 1) % self._lay.lines
        if not self._line:
            self._item = (self._item + 1) & 3

    def _change(self, way: int) -> None:
        item, at = self._item, regs.LINE_VALVE + 4 * self._line + self._item
        value = self._settings[at] + way
        if item == _VALVE:
            value %= 3
        elif item == _SETTING:  # the nearest flow that way, if there is one
            value, flow = self._settings[at], self._flow()
            for step in range(4):
                setting = 4 - step if way > 0 else 1 + step
                other = 2 * self._lay.step(self._line, setting)
                if other and (other - flow) * way > 2:
                    value = setting
        else:
            value = max(_LEAST, min(value, _MOST[item]))
        self._settings[at] = value

    def _flow(self) -> int:
        """The nozzle's setting, in 0.1 L/min. The lay follows a change only some ticks later."""
        lay, line = self._lay, self._line
        step = lay.step(line, self._settings[regs.LINE_SETTING + 4 * line])
        return 2 * step or (lay.words[lay.at(lay.sections + 1 + line) + RATED_FLOW] + 50) // 100

    def _show(self) -> None:
        self._inputs[regs.NOZZLE_CHOICE] = self._flow()
        self._display.chosen_line = self._line
        self._display.notice(screens.LINE_MENU[self._item], screens.MENU_TICKS)
