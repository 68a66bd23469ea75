"""Additive accounts: what the flow needs, what the tach says went out, and what is left."""

from micropython import const

from pumpfw.dosing.creep import PULSE
from pumpfw.integers import LIMIT, muldiv
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ADDITIVE_DEMAND,
    ADDITIVE_RATE,
    ADDITIVE_TOTAL,
    DISCHARGE,
    DOSE_DELIVERED,
    FLOW,
    MINUTES_LEFT,
    TANK_REMAINING,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers

_STRENGTHS = (2000, 20)  # 0.01 % of polymer in `peo-slurry` and `peo-solution`

# With no discharge reading, slip is taken at the last one, but at no less than these. The first is
# the middle of 3 to 15 bar. A signal over its range may be a short or a real 30 bar.
_FALLBACK_HPA = const(9000)
_FOAM_FALLBACK_HPA = const(15_000)
_OVER_RANGE_HPA = const(20_000)
_MOST_SLIP = const(6600)

_SLOWEST_METER = const(60_000)  # 1 Hz, as L/min times pulses in 1,000 L
_SLOWEST_TACH_CHZ = const(50)  # ten pulses in the 20 s over which a slow dose is judged

# Foam must never be lean, and a slow injector is up to five pulses out in 10 s. So it gets that
# many more, up to an eighth of its dose.
_FOAM_SPARE_CHZ = const(50)

# Polymer may be a tenth out, so more than this share of it is not worth an alarm.
_ENOUGH_POLYMER = const(920)

_MAX_DEMAND_CHZ = const(300_000)  # twice the fastest tach
_MAX_SUM = const(900_000_000)  # leaves room for the 1,000 pulses of one update
_AVERAGE_PULSES = const(16)  # delivery is averaged over this many, within the two limits below
_AVERAGE_MIN_MS = const(500)
_AVERAGE_MAX_MS = const(3000)


class Delivery:
    """Converts between water, product and tach pulses, and keeps the additive registers."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self.demand_chz = 0  # tach rate that would meet the set point; may be out of reach
        self.efficiency = 0  # 0.01 % of the displacement that gets past the slip
        self._remainder = self._pressure_hpa = 0
        self._wanted = self._counted = 0  # leaky sums of volume, in the servo's unit
        self.configure(1000)

    def configure(self, permille: int) -> None:
        """Fold the settings, for dosing at this share of the set point (at most 2,000)."""
        settings = self._settings
        additive = settings[regs.ADDITIVE]
        self._pulses_per_l = settings[regs.INJECTOR_K]
        self._slip = settings[regs.INJECTOR_SLIP]
        self._spare_chz = _FOAM_SPARE_CHZ if additive == regs.ADDITIVE_FOAM else 0
        if additive == regs.ADDITIVE_FOAM:
            set_point_dppm = settings[regs.FOAM_RATIO] * 1000
            richer = 10_000 + 10 * settings[regs.FOAM_MARGIN]
            dose = muldiv(set_point_dppm * 10, richer, 10_000 - settings[regs.FOAM_RATIO])
        else:
            set_point_dppm = settings[regs.CONCENTRATION]
            custom = additive == regs.ADDITIVE_CUSTOM
            strength = settings[regs.CUSTOM_STRENGTH] if custom else _STRENGTHS[additive]
            dose = set_point_dppm * 100_000 // strength  # at most 10,000 * 100,000 / 5
        self.set_point_dppm = muldiv(set_point_dppm, permille, 1000)
        self._dose = dose if permille == 1000 else muldiv(dose, permille, 1000)  # 0.01 µL/L
        self._warn(dose)

    def _warn(self, dose: int) -> None:
        """Say which settings cannot work at the truck's lowest flow."""
        settings = self._settings
        flow_lpm = settings[regs.LOWEST_FLOW]
        tach_chz = muldiv(muldiv(flow_lpm, dose, 1000), settings[regs.INJECTOR_K], 60_000)
        found = 0
        if flow_lpm * settings[regs.METER_K] < _SLOWEST_METER:
            found = regs.SETTING_WARNINGS_METER_TOO_SLOW
        if tach_chz < _SLOWEST_TACH_CHZ:
            found |= regs.SETTING_WARNINGS_DOSE_TOO_SMALL
        elif tach_chz > 10 * settings[regs.INJECTOR_SPEED]:
            found |= regs.SETTING_WARNINGS_DOSE_TOO_LARGE
        self._inputs[regs.SETTING_WARNINGS] = found

    def plan(self, pulses: int, over_range: bool) -> int:
        """Move these pulses from the tank to the total, and return `demand_chz` for this flow."""
        inputs = self._inputs
        pressure_hpa, flow = inputs[DISCHARGE], inputs[FLOW]
        if pressure_hpa == UNAVAILABLE:
            least_hpa = _FOAM_FALLBACK_HPA if self._spare_chz else _FALLBACK_HPA
            pressure_hpa = max(self._pressure_hpa, _OVER_RANGE_HPA if over_range else least_hpa)
        pressure_hpa = self._pressure_hpa = max(pressure_hpa, 0)
        slip = (pressure_hpa * self._slip + 5000) // 10_000
        self.efficiency = 10_000 - min(slip, _MOST_SLIP)
        left = inputs[TANK_REMAINING]
        if pulses:  # one is the efficiency over the pulses in a litre, of 0.1 mL
            volume = self._remainder + pulses * self.efficiency
            step = volume // self._pulses_per_l
            self._remainder = volume - step * self._pulses_per_l
            if inputs[ADDITIVE_TOTAL] <= LIMIT - step:
                inputs[ADDITIVE_TOTAL] += step
            left = inputs[TANK_REMAINING] = max(left - step, 0)
        demand = minutes = UNAVAILABLE
        self.demand_chz = 0
        if flow >= 0:
            demand = muldiv(flow, self._dose, 10_000)
            chz = muldiv(demand, self._pulses_per_l, 6 * self.efficiency)
            if chz < _MAX_DEMAND_CHZ:
                chz += min(self._spare_chz, chz >> 3)
            self.demand_chz = chz
        if demand > 0:
            minutes = left * 10 // demand
        inputs[ADDITIVE_DEMAND] = demand
        inputs[MINUTES_LEFT] = min(minutes, 9999)
        return self.demand_chz

    def measure(self, pulses: int, elapsed_ms: int) -> bool:
        """While dosing: publish the share that is delivered. Says if any shortfall is harmless."""
        inputs = self._inputs
        demand_chz, counted = self.demand_chz, pulses * PULSE
        if demand_chz > _MAX_DEMAND_CHZ:  # keep the ratio, and the sums under 2**30
            divisor = demand_chz // _MAX_DEMAND_CHZ + 1
            counted //= divisor
            demand_chz //= divisor
        span_ms = min(max(_AVERAGE_PULSES * PULSE // demand_chz, _AVERAGE_MIN_MS), _AVERAGE_MAX_MS)
        leak_ms = min(elapsed_ms, span_ms)
        wanted = self._wanted or demand_chz * span_ms  # so the share starts from nothing
        self._wanted = wanted - wanted // span_ms * leak_ms + demand_chz * elapsed_ms
        counted += self._counted - self._counted // span_ms * leak_ms
        self._counted = min(counted, _MAX_SUM)
        share = self._counted // (self._wanted // 1000 + 1)
        share = inputs[DOSE_DELIVERED] = min(share, 9999)
        inputs[ADDITIVE_RATE] = muldiv(inputs[ADDITIVE_DEMAND], share, 1000)
        return share > _ENOUGH_POLYMER and not self._spare_chz

    def idle(self, tach_chz: int) -> None:
        """Nothing is being dosed, though the motor may turn for another reason."""
        inputs = self._inputs
        self._wanted = self._counted = inputs[DOSE_DELIVERED] = 0
        inputs[ADDITIVE_RATE] = muldiv(tach_chz, 6 * self.efficiency, self._pulses_per_l)
