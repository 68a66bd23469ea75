"""The operator panel: what each button does. docs/operator-card.md is the operator's view."""

from micropython import const

from pumpfw import board
from pumpfw.alarms import LEVEL_WARNING, level_of
from pumpfw.hydraulics.lay import PRESET_WORDS
from pumpfw.panel import screens
from pumpfw.panel.annunciator import Annunciator
from pumpfw.panel.buttons import CONFIRM, LINES, STUCK, Buttons
from pumpfw.panel.display import Display
from pumpfw.panel.line_menu import LineMenu
from pumpfw.panel.main_page import ASKS_OF_LINE
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    MORE_UNACKNOWLEDGED,
    REMOTE_COUNT,
    SERVICE_STATE,
    SETTING_WARNINGS,
    SWITCHES,
    UNACKNOWLEDGED,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hardware import Hardware
    from pumpfw.panel.controls import Controls
    from pumpfw.registers import Registers

_PRESETS = const(8)
_POLYMER_STEPS = (100, 200, 300, 400, 500)  # 0.1 ppm
_FOAM_STEPS = (10, 20, 30, 50, 100, 300, 600)  # 0.01 %

# In the order of `screens.MENU`
_PRIME = const(0)
_FLUSH = const(1)
_REFILL = const(2)
_RESET_TOTALS = const(3)
_UNITS = const(4)
_TEST = const(5)
_WATER_FULL = const(6)
_FOAM = const(-1)  # not in that menu, but it ends in the same ways
_LINES = const(-2)  # likewise

_START_TICKS = const(3)  # by then a purge that was accepted shows in `dosing_state`
_SILENCE_TICKS = const(40)
_ECHO_TICKS = const(100)  # after a restart, a master may still be repeating its last key


class Panel:
    def __init__(self, hardware: "Hardware", registers: "Registers", controls: "Controls") -> None:
        self._registers = registers
        self._controls = controls
        self._buttons = Buttons()
        self._annunciator = Annunciator(hardware, registers)
        self._display = Display(hardware, registers)
        self._line_menu = LineMenu(registers, controls.lay, self._display)
        self._service = -1
        self.chore_due = False
        self._fresh = self._more_fresh = 0  # the unacknowledged alarms that have been announced
        self._key = 0
        self._warnings = registers.inputs[SETTING_WARNINGS]
        self._remote_count = 0
        self._item = self._menu_ticks = 0
        self._starting = 0
        self._lease_ticks = self._heard = 0

    def step(self) -> None:
        """Acting on a key, or drawing a line, waits for a tick that `chore_due` has kept free."""
        inputs = self._registers.inputs
        if inputs[SERVICE_STATE] != self._service:
            self._change_hands()
        if self._menu_ticks:
            self._menu_ticks -= 1
        if self._starting or self._lease_ticks:
            self._watch_purge()
        free = self.chore_due and self._do_chore()
        key = self._buttons.step(inputs[SWITCHES])
        if key:
            self._key = key
        self._annunciator.step()
        self.chore_due = (
            self._display.step(free)
            or self._key != 0
            or inputs[UNACKNOWLEDGED] != self._fresh
            or inputs[MORE_UNACKNOWLEDGED] != self._more_fresh
            or inputs[SETTING_WARNINGS] != self._warnings
            or self._registers.settings[REMOTE_COUNT] != self._remote_count
        )

    def _change_hands(self) -> None:
        """The contacts may now be another's, and a simulated purge must not become real."""
        inputs = self._registers.inputs
        self._service = inputs[SERVICE_STATE]
        self._buttons.forget(inputs[SWITCHES])
        self._controls.stop_purge()
        self._key = 0

    def _do_chore(self) -> bool:
        """Do the most pressing one. Says whether the tick is still free."""
        inputs, settings = self._registers.inputs, self._registers.settings
        fresh, more, key = inputs[UNACKNOWLEDGED], inputs[MORE_UNACKNOWLEDGED], self._key
        if fresh != self._fresh or more != self._more_fresh:
            self._announce(level_of(fresh & ~self._fresh, more & ~self._more_fresh))
            self._fresh, self._more_fresh = fresh, more
        elif inputs[SETTING_WARNINGS] != self._warnings:
            self._warn(inputs[SETTING_WARNINGS])
        elif key:
            self._key = 0
            self._act(key, False)
        elif settings[REMOTE_COUNT] != self._remote_count:
            self._remote_count = settings[REMOTE_COUNT]
            stale = inputs[regs.STARTS] > 1 and inputs[regs.TICKS] < _ECHO_TICKS
            if settings[regs.REMOTE_KEY] and not stale:
                self._act(1 << settings[regs.REMOTE_KEY] >> 1, True)
        else:
            return not self._display.draw_next()
        return False

    def _announce(self, level: int) -> None:
        """Advice interrupts nothing. Anything else closes the menu, so that ACK means the alarm."""
        busy = self._menu_ticks or level_of(self._fresh, self._more_fresh) >= LEVEL_WARNING
        if level >= LEVEL_WARNING or (level and not busy):
            self._menu_ticks = 0
            self._annunciator.restart()
            self._display.announce()

    def _warn(self, warnings: int) -> None:
        """Tell of a setting that has just been made and cannot work."""
        new = warnings & ~self._warnings
        self._warnings = warnings
        if new:
            self._menu_ticks = 0
            self._display.notice(screens.SETTING_WARNINGS[new >> 1 if new < 4 else 2])

    def _act(self, key: int, remote: bool) -> None:
        registers = self._registers
        display = self._display
        if self._menu_ticks and self._item == _FOAM and self._choose_foam(key):
            return
        if self._menu_ticks and self._item == _LINES and self._line_menu.take(key):
            self._menu_ticks = screens.MENU_TICKS
            return
        in_menu = self._menu_ticks > 0 and self._item >= 0
        if key == CONFIRM and not in_menu:
            if not (self._fresh or self._more_fresh):  # or else it is only a slow ACK
                self._controls.confirm(display.asking)
            elif remote:
                self._act(regs.SWITCHES_ACK, True)
            return  # as an ACK it counts when it is let go
        self._menu_ticks = 0
        display.dismiss()
        if key == STUCK:
            display.notice(screens.STUCK)
        elif self._purging():
            self._controls.stop_purge()
        elif key == CONFIRM:
            self._buttons.forget(registers.inputs[SWITCHES])
            self._confirm(remote)
        elif key == LINES:
            self._item, self._menu_ticks = _LINES, self._line_menu.open() * screens.MENU_TICKS
        elif key == regs.SWITCHES_PRIME:
            self._item = self._item + 1 if in_menu else 0
            if self._item == _WATER_FULL and not registers.settings[regs.WATER_CAPACITY]:
                self._item += 1
            if self._item < len(screens.MENU):
                self._menu_ticks = screens.MENU_TICKS
                display.notice(screens.MENU[self._item], screens.MENU_TICKS)
        elif key == regs.SWITCHES_ACK:
            self._acknowledge()
        elif key == regs.SWITCHES_DOSE:
            registers.set(regs.DOSING, registers.settings[regs.DOSING] ^ 1)
        elif key == regs.SWITCHES_PRESET:
            self._next_preset()
        elif key == regs.SWITCHES_CONCENTRATION:
            self._next_concentration()
        elif display.asking == ASKS_OF_LINE:
            self._controls.deny()
        else:
            display.next_page()

    def _acknowledge(self) -> None:
        fresh, more = self._fresh, self._more_fresh
        self._controls.acknowledge()
        if not (fresh or more):
            self._display.home()
        if fresh & (fresh - 1) or more & (more - 1) or (fresh and more):
            self._display.notice(screens.MORE_ALARMS)

    def _next_preset(self) -> None:
        """From an empty slot go to the next that holds a lay, so "no lay" stays within reach."""
        preset = self._registers.settings[regs.PRESET]
        chosen = preset % _PRESETS + 1
        if not self._holds_lay(preset):
            for ahead in range(_PRESETS):
                if self._holds_lay((preset + ahead) % _PRESETS + 1):
                    chosen = (preset + ahead) % _PRESETS + 1
                    break
        self._registers.set(regs.PRESET, chosen)
        self._registers.inputs[regs.JOB] &= ~regs.JOB_PRESET_IN_DOUBT
        self._display.notice(screens.LAY)

    def _holds_lay(self, preset: int) -> bool:
        return self._registers.settings[regs.PRESET_SECTION_LAW + (preset - 1) * PRESET_WORDS] != 0

    def _next_concentration(self) -> None:
        registers = self._registers
        settings = registers.settings
        if settings[regs.ADDITIVE] == regs.ADDITIVE_FOAM:
            self._item = _FOAM
            registers.inputs[regs.FOAM_CHOICE] = settings[regs.FOAM_RATIO]
            self._choose_foam(regs.SWITCHES_CONCENTRATION)
        else:
            registers.set(
                regs.CONCENTRATION, _step(_POLYMER_STEPS, settings[regs.CONCENTRATION], 1)
            )
            self._display.notice(screens.ADDITIVE)

    def _choose_foam(self, key: int) -> bool:
        """Says whether the key was for this. While dosing is on, only ACK changes the share."""
        registers = self._registers
        choice = registers.inputs[regs.FOAM_CHOICE]
        done = key == regs.SWITCHES_ACK or key == CONFIRM
        if key == regs.SWITCHES_CONCENTRATION or key == regs.SWITCHES_PAGE:
            choice = _step(_FOAM_STEPS, choice, -1 if key == regs.SWITCHES_PAGE else 1)
            registers.inputs[regs.FOAM_CHOICE] = choice
            self._menu_ticks = screens.MENU_TICKS
            self._display.notice(screens.FOAM_CHOICE, screens.MENU_TICKS)
        elif done:
            self._menu_ticks = 0
            self._buttons.forget(registers.inputs[SWITCHES])
            self._display.notice(screens.ADDITIVE)
        else:
            return False
        if done or not registers.settings[regs.DOSING]:
            registers.set(regs.FOAM_RATIO, choice)
        return True

    def _confirm(self, remote: bool) -> None:
        item = self._item
        if item <= _FLUSH:
            self._start_purge(remote)
        elif item == _REFILL:
            self._controls.refill()
            self._display.notice(screens.ADDITIVE)
        elif item == _RESET_TOTALS:
            self._controls.reset_totals()
            self._display.notice(screens.TOTALS)
        elif item == _UNITS:
            self._registers.set(regs.UNITS, self._registers.settings[regs.UNITS] ^ 1)
        elif item == _TEST:
            self._annunciator.test()
        elif item == _WATER_FULL:
            self._controls.fill_water()
            self._display.notice(screens.WATER)
        else:
            self._display.notice(screens.PROVED if self._controls.prove() else screens.NOT_PROVED)

    def _start_purge(self, remote: bool) -> None:
        if remote and board.HAS_BUTTONS and not self._service:
            self._display.notice(screens.NO_JUMPER)
            return
        if self._item == _PRIME:
            self._controls.prime()
        else:
            self._controls.flush()
        self._starting = _START_TICKS
        self._lease_ticks = _SILENCE_TICKS if remote else 0

    def _watch_purge(self) -> None:
        """Report a refusal, and end a purge that a host began once that host falls silent.

        Where the host is the only panel, any request shows that it is there.
        """
        registers = self._registers
        heard = (
            registers.service_writes if board.HAS_BUTTONS else registers.inputs[regs.BUS_REQUESTS]
        )
        if self._starting:
            self._starting -= 1
            if self._purging():
                self._starting = 0
            elif not self._starting:
                self._display.notice(screens.NOT_NOW)
        elif not self._purging():
            self._lease_ticks = 0
        elif heard != self._heard:
            self._heard = heard
            self._lease_ticks = _SILENCE_TICKS
        else:
            self._lease_ticks -= 1
            if not self._lease_ticks:
                self._controls.stop_purge()

    def _purging(self) -> bool:
        state = self._registers.inputs[regs.DOSING_STATE]
        return state == regs.DOSING_STATE_PRIMING or state == regs.DOSING_STATE_FLUSHING


def _step(steps: "tuple[int, ...]", value: int, way: int) -> int:
    """The next of these ascending steps above a value, or below it, going round at the ends."""
    index = 0
    while index < len(steps) and steps[index] < value + (way > 0):
        index += 1
    return steps[(index - (way < 0)) % len(steps)]
