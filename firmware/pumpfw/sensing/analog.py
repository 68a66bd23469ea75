"""From this board's converters to raw readings that mean the same on every board.

A raw reading is what a `pico` would read with its transducers on exactly 5 V. A transducer that
gives a voltage gives a share of its supply, so a sag looks like a lower pressure. Where the supply
is measured, that is corrected. Where it is only seen through a diode, the reading is withheld.
"""

from micropython import const

from pumpfw import board
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hardware import Hardware
    from pumpfw.registers import Registers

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


class _Input:
    def __init__(self, row: "tuple[int, int, int, int, int]") -> None:
        self.source, self.address, self.setting, self.voltage_gain, self.current_gain = row
        self.gain_q14 = 0  # 0 while it is not in use
        self.voltage = False
        self.code = 0


class Analog:
    """Writes the `…_raw` registers, `sensor_supply`, and the converters' `modules_failed`."""

    def __init__(self, hardware: "Hardware", registers: "Registers") -> None:
        self._hardware = hardware
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._channels = [_Input(row) for row in board.INPUTS]
        self._on_chip = [each for each in self._channels if each.source >= _ON_CHIP]
        self._last_mv = self._doubt_ticks = self._settling_ticks = self._held_ticks = 0
        self._mean = 0  # 1/256 mV, over about a second
        self._usual = 0  # the highest mean, sinking 12 mV a minute as the diode's drop drifts
        self._inputs[regs.SENSOR_SUPPLY] = regs.UNAVAILABLE

    def configure(self) -> None:
        """Follow the settings."""
        self._ratiometric = False
        for each in self._channels:
            signal = self._settings[each.setting]
            each.voltage = not signal
            each.gain_q14 = each.current_gain if signal else each.voltage_gain
            if signal == regs.TEMPERATURE_SIGNAL_NONE:
                each.gain_q14 = 0
            self._ratiometric |= each.voltage

    def read(self) -> int:
        """Returns the condition of the supply's alarm."""
        if board.HAS_CONVERTERS:
            self._check_converters()
        inputs, codes = self._inputs, self._hardware.codes  # which change only between ticks
        for each in self._on_chip:
            if each.gain_q14:
                each.code = self._hardware.read_analog(each.source - _ON_CHIP)
        supply_mv = _NOMINAL_MV
        if board.SUPPLY_FULL_MV:  # last, so that a sag which has touched any other input is seen
            supply_mv = self._judge_supply(self._code(board.SUPPLY_SOURCE))
        for each in self._channels:
            source, gain = each.source, each.gain_q14
            if not gain:
                continue
            code = codes[source] if source < _ON_CHIP else each.code
            if each.voltage and code:
                if supply_mv < 0:
                    continue
                gain = gain * _NOMINAL_MV // supply_mv if supply_mv else 0  # gains are under 2**17
            raw = ((code >> 8) * gain >> 6) + ((code & 255) * gain >> 14)
            inputs[each.address] = _FULL if raw > _FULL or code > _PEGGED else raw
        if supply_mv or not self._ratiometric or not self._last_mv:
            return 0
        return regs.ALARM_SENSOR_SUPPLY

    def _code(self, source: int) -> int:
        if source < _ON_CHIP:
            return self._hardware.codes[source]
        return self._hardware.read_analog(source - _ON_CHIP)

    def _check_converters(self) -> None:
        failed = self._inputs[regs.MODULES_FAILED] & regs.MODULES_FAILED_FRAM
        for bit, converter in self._hardware.converters:
            if converter.tick():
                failed |= bit
        self._inputs[regs.MODULES_FAILED] = failed

    def _judge_supply(self, code: int) -> int:
        """The supply to take the voltages as shares of: 0 to withhold them, -1 to keep the last."""
        last_mv = self._last_mv
        mv = ((code >> 2) * board.SUPPLY_FULL_MV >> 14) + board.SUPPLY_DROP_MV if code else 0
        self._last_mv = mv
        self._inputs[regs.SENSOR_SUPPLY] = mv or regs.UNAVAILABLE
        if board.SUPPLY_DROP_MV:
            sound = self._as_usual(mv)
            mv = _NOMINAL_MV
        else:
            if last_mv and (mv > last_mv + _STEP_MV or mv < last_mv - _STEP_MV):
                self._settling_ticks = _SETTLE_TICKS
            sound = _LEAST_MEASURED_MV <= mv <= _MOST_MV and self._held_ticks <= _RECOVERY_TICKS
        if not sound:
            self._doubt_ticks = _RECOVERY_TICKS if last_mv else 1
        held = self._settling_ticks
        if held:
            self._settling_ticks = held - 1
        self._held_ticks = held and min(self._held_ticks + 1, 2 * _RECOVERY_TICKS)
        if self._doubt_ticks:
            self._doubt_ticks -= 1
            return 0
        return -1 if held else mv

    def _as_usual(self, mv: int) -> bool:
        """Whether a supply seen through a diode is sound. On USB, its level teaches nothing."""
        if not (_LEAST_WATCHED_MV <= mv <= _MOST_MV and mv + _SAG_MV > self._usual >> 8):
            return False
        self._mean += ((mv << 8) - self._mean) >> (6 if self._mean else 0)
        if self._hardware.on_usb():
            self._mean = self._usual = 0
        self._usual = max(self._usual - 1, self._mean)
        return True
