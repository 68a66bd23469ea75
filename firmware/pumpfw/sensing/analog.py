"""From this board's converters to raw readings that mean the same on every board.

A raw reading is what a `pico` would read with its transducers on exactly 5 V. A transducer that
gives a voltage gives a share of its supply, so a sag looks like a lower pressure. Where the supply
is measured, that is corrected. Where it is only seen through a diode, the reading is withheld.
"""

import micropython
from micropython import const

from pumpfw import board
from pumpfw.integers import new_table
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.hardware import Hardware
    from pumpfw.registers import Registers

    ptr32: Any = None

_ON_CHIP = const(16)  # sources from here on are the ADC's channels; those before, places in `codes`
_FULL = const(65_535)
_PEGGED = const(65_400)  # a converter at the end of its range says only "at least this much"

_NOMINAL_MV = const(5000)
_MOST_MV = const(5500)
_LEAST_MEASURED_MV = const(4000)
# A sound supply reads 4.71 V or more through the worst diode and reference.
_LEAST_WATCHED_MV = const(4650)
_SAG_MV = const(150)  # under the level that this board has shown to be its own
_STEP_MV = const(50)
_SETTLE_TICKS = const(5)  # by which every channel has been converted on the new supply
_RECOVERY_TICKS = const(10)

# Places in the state.
_LAST_MV = const(0)
_MEAN = const(1)  # 1/256 mV, over about a second
_USUAL = const(2)  # the highest mean, sinking 12 mV a minute as the diode's drop drifts
_DOUBT_TICKS = const(3)
_SETTLING_TICKS = const(4)
_HELD_TICKS = const(5)
_END = const(6)
_RATIOMETRIC = const(7)  # whether any input in use is
_ROWS = const(8)
# Places in a row. There is one for each input in use, and at _END one for the supply.
_SOURCE = const(0)
_ADDRESS = const(1)
_GAIN_Q14 = const(2)
_VOLTAGE = const(3)
_CODE = const(4)
_ROW = const(5)


class Analog:
    """Writes the `…_raw` registers, `sensor_supply`, and the converters' `modules_failed`."""

    def __init__(self, hardware: "Hardware", registers: "Registers") -> None:
        self._hardware = hardware
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._state = new_table(_ROWS + _ROW * (len(board.INPUTS) + 1))
        self._inputs[regs.SENSOR_SUPPLY] = regs.UNAVAILABLE

    def configure(self) -> None:
        """Follow the settings."""
        state, at = self._state, _ROWS
        state[_RATIOMETRIC] = 0
        for source, address, setting, voltage_gain, current_gain in board.INPUTS:
            signal = self._settings[setting]
            if signal != regs.TEMPERATURE_SIGNAL_NONE:
                state[at + _SOURCE], state[at + _ADDRESS] = source, address
                state[at + _GAIN_Q14] = current_gain if signal else voltage_gain
                state[at + _VOLTAGE] = not signal
                state[_RATIOMETRIC] |= not signal
                at += _ROW
        state[_END], state[at + _SOURCE] = at, board.SUPPLY_SOURCE

    @micropython.viper
    def read(self) -> int:
        """Returns the condition of the supply's alarm."""
        state, inputs = ptr32(self._state), ptr32(self._inputs)
        if board.HAS_CONVERTERS:
            self._check_converters()
        # The supply comes last, so that a sag which has touched any other input is seen.
        codes, code = ptr32(self._hardware.codes), 0
        for row in range(_ROWS, state[_END] + (_ROW if board.SUPPLY_FULL_MV else 0), _ROW):
            source = state[row + _SOURCE]
            if source < _ON_CHIP:
                code = codes[source]
            else:
                code = int(self._hardware.read_analog(source - _ON_CHIP))
            state[row + _CODE] = code
        supply_mv = int(self._judge_supply(code)) if board.SUPPLY_FULL_MV else _NOMINAL_MV
        for row in range(_ROWS, state[_END], _ROW):
            code, gain = state[row + _CODE], state[row + _GAIN_Q14]
            if state[row + _VOLTAGE] and code:
                if supply_mv < 0:
                    continue
                gain = gain * _NOMINAL_MV // supply_mv if supply_mv else 0  # gains are under 2**17
            raw = ((code >> 8) * gain >> 6) + ((code & 255) * gain >> 14)
            inputs[state[row + _ADDRESS]] = _FULL if raw > _FULL or code > _PEGGED else raw
        if supply_mv or not state[_RATIOMETRIC] or not state[_LAST_MV]:
            return 0
        return int(regs.ALARM_SENSOR_SUPPLY)

    def _check_converters(self) -> None:
        failed = self._inputs[regs.MODULES_FAILED] & regs.MODULES_FAILED_FRAM
        for bit, converter in self._hardware.converters:
            if converter.tick():
                failed |= bit
        self._inputs[regs.MODULES_FAILED] = failed

    def _judge_supply(self, code: int) -> int:
        """The supply to take the voltages as shares of: 0 to withhold them, -1 to keep the last."""
        state = self._state
        last_mv = state[_LAST_MV]
        mv = ((code >> 2) * board.SUPPLY_FULL_MV >> 14) + board.SUPPLY_DROP_MV if code else 0
        state[_LAST_MV] = mv
        self._inputs[regs.SENSOR_SUPPLY] = mv or regs.UNAVAILABLE
        if board.SUPPLY_DROP_MV:
            sound = self._as_usual(mv)
            mv = _NOMINAL_MV
        else:
            if last_mv and (mv > last_mv + _STEP_MV or mv < last_mv - _STEP_MV):
                state[_SETTLING_TICKS] = _SETTLE_TICKS
            sound = _LEAST_MEASURED_MV <= mv <= _MOST_MV and state[_HELD_TICKS] <= _RECOVERY_TICKS
        if not sound:
            state[_DOUBT_TICKS] = _RECOVERY_TICKS if last_mv else 1
        held = state[_SETTLING_TICKS]
        if held:
            state[_SETTLING_TICKS] = held - 1
        state[_HELD_TICKS] = held and min(state[_HELD_TICKS] + 1, 2 * _RECOVERY_TICKS)
        if state[_DOUBT_TICKS]:
            state[_DOUBT_TICKS] -= 1
            return 0
        return -1 if held else mv

    def _as_usual(self, mv: int) -> bool:
        """Whether a supply seen through a diode is sound. On USB, its level teaches nothing."""
        state = self._state
        if not (_LEAST_WATCHED_MV <= mv <= _MOST_MV and mv + _SAG_MV > state[_USUAL] >> 8):
            return False
        state[_MEAN] += ((mv << 8) - state[_MEAN]) >> (6 if state[_MEAN] else 0)
        if self._hardware.on_usb():
            state[_MEAN] = state[_USUAL] = 0
        state[_USUAL] = max(state[_USUAL] - 1, state[_MEAN])
        return True
