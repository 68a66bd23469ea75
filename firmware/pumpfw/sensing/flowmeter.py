"""Water flow and volume from the paddlewheel, and whether its pulses can be believed."""

import micropython
from micropython import const

from pumpfw.integers import LIMIT, MOST_FLOW, muldiv, new_table
from pumpfw.registers.generated.regs import (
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
from pumpfw.sensing.coast import COASTING, Coast
from pumpfw.sensing.meter_watch import MeterWatch
from pumpfw.sensing.pulses import PULSES, RATE_CHZ, REVERSED, SCATTER, WINDOW_US, PulseRate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumpfw.registers import Registers

    ptr32: Any = None

_POINTS = const(5)

# Each implausible reading adds to a level that drains by one a tick. Two a second are
# tolerated, which is more than jitter or a hand on a valve can cause.
_DOUBT_STEP = const(25)
_DOUBT_TRIP = const(70)
_DOUBT_CAP = const(160)

# Places in the state.
_DOUBT = const(0)
_NOISY = const(1)
_MICRO_PULSES = const(2)  # two remainders, so that no pulse is lost from the total
_WATER_ML = const(3)


class Flowmeter:
    """Writes `flow` and how sure it is, `water_step` and `water_total`."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._state = new_table(_WATER_ML + 1)
        self._coast = Coast()
        self._watch = MeterWatch(registers)
        self.rate = PulseRate()
        self.to_dose = False  # the flow is water that has yet to get its additive

    @micropython.viper
    def step(self) -> int:
        """Follow an update of `rate`. Returns the conditions of the meter's alarms."""
        state, inputs = ptr32(self._state), ptr32(self._inputs)
        rate_state, coast = self.rate.state, self._coast
        rate = ptr32(rate_state)
        k = int(_k_factor(self._settings, rate[int(RATE_CHZ)] // 10))
        flow_dlpm = int(muldiv(rate[int(RATE_CHZ)], 6000, k))
        doubt = state[_DOUBT]
        if rate[int(REVERSED)] or flow_dlpm > int(MOST_FLOW):
            doubt = doubt + _DOUBT_STEP if doubt < _DOUBT_CAP - _DOUBT_STEP else _DOUBT_CAP
        elif doubt:
            doubt -= 1
        state[_DOUBT] = doubt
        if doubt >= _DOUBT_TRIP or not doubt:
            state[_NOISY] = int(ALARM_FLOWMETER_NOISE) if doubt else 0
        self.to_dose = coast.step(rate_state)
        inputs[int(FLOW_SCATTER)] = rate[int(SCATTER)]
        found = state[_NOISY]
        # The watch reads the last tick's `flow` and `flow_window`, so it goes before they change.
        if self._watch.step(0 if found else flow_dlpm, rate[int(PULSES)]):
            found |= int(ALARM_FLOWMETER_STOPPED)
        inputs[int(FLOW_WINDOW)] = 0 if coast.state[COASTING] else rate[int(WINDOW_US)] // 1000
        if found:
            inputs[int(FLOW)] = int(UNAVAILABLE)
            inputs[int(WATER_STEP)] = 0
            return int(found)
        inputs[int(FLOW)] = flow_dlpm if flow_dlpm < int(MOST_FLOW) else int(MOST_FLOW)
        micro_pulses = state[_MICRO_PULSES] + rate[int(PULSES)] * 1_000_000  # at most 1,000 pulses
        step_ml = micro_pulses // k
        state[_MICRO_PULSES] = micro_pulses - step_ml * k
        inputs[int(WATER_STEP)] = step_ml if step_ml < 65_534 else 65_534
        step_dl = (state[_WATER_ML] + step_ml) // 100
        state[_WATER_ML] += step_ml - 100 * step_dl
        if inputs[int(WATER_TOTAL)] < int(LIMIT) - 100_000:
            inputs[int(WATER_TOTAL)] += step_dl
        return 0


@micropython.viper
def _k_factor(settings: ptr32, rate_dhz: int) -> int:
    """Pulses per 1,000 L: linear between the points, level outside them."""
    low_dhz, low_k = settings[int(METER_FREQUENCY)], settings[int(METER_K)]
    for point in range(1, _POINTS):
        high_dhz = settings[int(METER_FREQUENCY) + 2 * point]
        high_k = settings[int(METER_K) + 2 * point]
        if rate_dhz <= low_dhz or high_dhz <= low_dhz:
            break
        if rate_dhz < high_dhz:  # the product is at most 64,500 * 15,000
            return int(low_k + (high_k - low_k) * (rate_dhz - low_dhz) // (high_dhz - low_dhz))
        low_dhz, low_k = high_dhz, high_k
    return int(low_k)
