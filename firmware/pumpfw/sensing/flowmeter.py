"""Water flow and volume from the paddlewheel, and whether its pulses can be believed."""

from micropython import const

from pumpfw.integers import LIMIT, MOST_FLOW, muldiv
from pumpfw.registers.generated.regs import (
    ADDITIVE,
    ADDITIVE_FOAM,
    ALARM_FLOWMETER_NOISE,
    ALARM_FLOWMETER_STOPPED,
    FLOW,
    FLOW_SCATTER,
    FLOW_WINDOW,
    METER_FREQUENCY,
    METER_K,
    UNAVAILABLE,
    WATER_STEP,
    WATER_TOTAL,
)
from pumpfw.sensing.coast import Coast
from pumpfw.sensing.meter_watch import MeterWatch
from pumpfw.sensing.pulses import PulseRate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

_POINTS = const(5)

# Each implausible reading adds to a level that drains by one a tick. Two a second are
# tolerated, which is more than jitter or a hand on a valve can cause.
_DOUBT_STEP = const(25)
_DOUBT_TRIP = const(70)
_DOUBT_CAP = const(160)


class Flowmeter:
    """Writes `flow` and how sure it is, `water_step` and `water_total`."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._doubt = self._noisy = 0
        self._micro_pulses = self._water_ml = 0  # remainders, so that the total loses no pulse
        self._coast = Coast()
        self._watch = MeterWatch(registers)
        self.rate = PulseRate()
        self.to_dose = False  # the flow is water that has yet to get its additive

    def step(self, elapsed_ms: int) -> int:
        """Follow an update of `rate`. Returns the conditions of the meter's alarms."""
        inputs, rate, coast = self._inputs, self.rate, self._coast
        k = self._k_factor(rate.rate_chz // 10)
        flow_dlpm = muldiv(rate.rate_chz, 6000, k)
        doubt = self._doubt
        if rate.reversed or flow_dlpm > MOST_FLOW:
            doubt = min(doubt + _DOUBT_STEP, _DOUBT_CAP)
        elif doubt:
            doubt -= 1
        self._doubt = doubt
        if doubt >= _DOUBT_TRIP or not doubt:
            self._noisy = ALARM_FLOWMETER_NOISE if doubt else 0
        self.to_dose = coast.step(rate, elapsed_ms, self._settings[ADDITIVE] == ADDITIVE_FOAM)
        inputs[FLOW_SCATTER] = rate.scatter
        found = self._noisy
        # The watch reads the last tick's `flow` and `flow_window`, so it goes before they change.
        if self._watch.step(0 if found else flow_dlpm, rate.pulses):
            found |= ALARM_FLOWMETER_STOPPED
        inputs[FLOW_WINDOW] = 0 if coast.coasting else rate.window_us // 1000
        if found:
            inputs[FLOW] = UNAVAILABLE
            inputs[WATER_STEP] = 0
            return found
        inputs[FLOW] = min(flow_dlpm, MOST_FLOW)
        micro_pulses = self._micro_pulses + rate.pulses * 1_000_000  # at most 1,000 pulses
        step_ml = micro_pulses // k
        self._micro_pulses = micro_pulses - step_ml * k
        inputs[WATER_STEP] = min(step_ml, 65_534)
        step_dl = (self._water_ml + step_ml) // 100
        self._water_ml += step_ml - 100 * step_dl
        if inputs[WATER_TOTAL] < LIMIT - 100_000:
            inputs[WATER_TOTAL] += step_dl
        return 0

    def _k_factor(self, rate_dhz: int) -> int:
        """Pulses per 1,000 L: linear between the points, level outside them."""
        settings = self._settings
        low_dhz, low_k = settings[METER_FREQUENCY], settings[METER_K]
        for at in range(2, 2 * _POINTS, 2):
            high_dhz, high_k = settings[METER_FREQUENCY + at], settings[METER_K + at]
            if rate_dhz <= low_dhz or high_dhz <= low_dhz:
                break
            if rate_dhz < high_dhz:  # the product is at most 64,500 * 15,000
                return low_k + (high_k - low_k) * (rate_dhz - low_dhz) // (high_dhz - low_dhz)
            low_dhz, low_k = high_dhz, high_k
        return low_k
