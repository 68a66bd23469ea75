"""Where the water comes from, and what the inlet's pressure would be with the water still.

Pressures are in 0.1 kPa, and are means over half a second.
"""

from micropython import const

from pumpfw.evidence import Evidence
from pumpfw.hydraulics.logarithms import exp2, log2
from pumpfw.integers import MOST_FLOW, muldiv
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    BYPASS_FLOW,
    CHANGEOVER,
    FLOW,
    SOURCE,
    SUCTION,
    SUPPLY_STATIC,
    UNAVAILABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from pumpfw.registers import Registers

_HYDRANT = const(500)  # more than a full tank or a flooded suction gives
_TANK = const(200)  # the most that a tank gives with water flowing
_LIFTING = const(-80)
_TANK_LOSS = const(720)  # a tank's outlet loses up to (flow/this)², 50 kPa at 1,600 L/min
_NEW_SUPPLY = const(200)  # a step of this at one flow is another supply
_MEAN_TICKS = const(25)
_SURE_TICKS = const(40)
_SETTLED = const(50)  # two means further apart than this are not yet steady
_LEAST_DROP = const(100)  # between two flows; less is mostly the transducer's noise
_CHANGEOVER_TICKS = const(400)  # from the last sound residual to a steady inlet on the tank
_NEW_TICKS = const(250)
_SOUND = const(500)  # above `min_residual`; a hydrant with less in hand has more likely failed


def whole_flow(inputs: "array[int]") -> int:
    """All that the pump delivers, in 0.1 L/min."""
    flow, bypass = inputs[FLOW], inputs[BYPASS_FLOW]
    return min(flow + 10 * bypass, MOST_FLOW) if bypass > 0 and flow >= 0 else flow


def may_be_tank(inputs: "array[int]") -> bool:
    """Whether it is the tank, or a draft that a tank with this flow could pass for."""
    if inputs[SOURCE] != regs.SOURCE_DRAFT or inputs[SUPPLY_STATIC] != UNAVAILABLE:
        return inputs[SOURCE] == regs.SOURCE_TANK
    return inputs[SUCTION] + _tank_loss(whole_flow(inputs)) >= _LIFTING


def _tank_loss(flow: int) -> int:
    return (flow // _TANK_LOSS) * flow // _TANK_LOSS if flow > 0 else 0


class Source:
    """Writes `source`, `changeover`, `supply` and `supply_static`."""

    def __init__(self, registers: "Registers") -> None:
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._pressed = Evidence(_SURE_TICKS, 0)  # water hammer swings both ways, so never adds up
        self.forget()
        self._drafted = self._inputs[regs.JOB] & regs.JOB_DRAFTING  # before this start
        if self._drafted:
            self._take(regs.SOURCE_DRAFT)
        self._first = True  # this is the supply that the start found

    def forget(self) -> None:
        self._take(regs.SOURCE_TANK)
        self._mean = UNAVAILABLE
        self._flow = self._ticks = self._sum = self._samples = self._sound_flow = 0
        self._unsound_ticks = _CHANGEOVER_TICKS

    def _take(self, source: int) -> None:
        """Know nothing more of this source than what it is."""
        self._inputs[SOURCE] = source
        self._inputs[regs.SUPPLY] = source == regs.SOURCE_HYDRANT
        self._inputs[SUPPLY_STATIC] = self._known_suction = UNAVAILABLE
        self._known_flow = self._inputs[CHANGEOVER] = 0
        self._first = False

    def update(self, ticks: int) -> None:
        """`ticks` have passed since the last call."""
        inputs = self._inputs
        flow, suction = whole_flow(inputs), inputs[SUCTION]
        if self._pressed.weigh(suction > _HYDRANT, ticks) and not inputs[regs.SUPPLY]:
            self._take(regs.SOURCE_HYDRANT)
        self._unsound_ticks = min(self._unsound_ticks + ticks, _CHANGEOVER_TICKS)
        if inputs[CHANGEOVER] and self._unsound_ticks > _NEW_TICKS:
            inputs[CHANGEOVER] = regs.CHANGEOVER_UNCONFIRMED
        if suction == UNAVAILABLE or flow == UNAVAILABLE or abs(flow - self._flow) > flow >> 3:
            self._mean, self._flow = UNAVAILABLE, flow
            self._ticks = self._sum = self._samples = 0
            return
        self._sum += suction
        self._samples += 1
        self._ticks += ticks
        if self._ticks >= _MEAN_TICKS:
            # A mean counts only once the next has agreed with it, because the pressure rings after
            # a stop, and falls before the flowmeter's first pulses arrive.
            last, self._mean = self._mean, (self._sum + (self._samples >> 1)) // self._samples
            self._ticks = self._sum = self._samples = 0
            if abs(self._mean - last) <= _SETTLED:
                self._steady(flow, self._mean if flow else last)

    def _steady(self, flow: int, suction: int) -> None:
        inputs = self._inputs
        if inputs[regs.SUPPLY]:
            if suction >= 10 * self._settings[regs.MIN_RESIDUAL] + _SOUND:
                self._sound_flow, self._unsound_ticks = flow, 0
            # An overdrawn hydrant falls as the flow rises, and one that fails takes the flow away.
            changed = self._unsound_ticks < _CHANGEOVER_TICKS and suction <= _TANK
            changed = changed and self._sound_flow >> 1 < flow <= self._sound_flow * 9 >> 3
            if changed or not (flow or suction > _HYDRANT):
                self._take(regs.SOURCE_TANK)
                inputs[CHANGEOVER], self._unsound_ticks = regs.CHANGEOVER_NEW, 0
        if flow:
            self._compare(flow, suction)
        else:
            inputs[SUPPLY_STATIC], self._known_suction, self._known_flow = suction, suction, 0
            inputs[CHANGEOVER] = regs.CHANGEOVER_NONE
        if not inputs[regs.SUPPLY]:
            static = inputs[SUPPLY_STATIC]
            if static != UNAVAILABLE:
                self._first = False
            elif self._first and (self._drafted or inputs[regs.JOB] & regs.JOB_WATER_IN_DOUBT):
                static = suction  # a count that is lost is worth less than a false alarm costs
            else:  # in doubt it is the tank, which can run out
                static = suction + _tank_loss(flow)
            inputs[SOURCE] = regs.SOURCE_DRAFT if static < _LIFTING else regs.SOURCE_TANK

    def _compare(self, flow: int, suction: int) -> None:
        """Two flows a quarter apart give the static pressure, since the drop is a power of flow."""
        inputs, known = self._inputs, self._known_flow
        static, rise = inputs[SUPPLY_STATIC], suction - self._known_suction
        apart = abs(flow - known) > max(flow, known) >> 2
        if self._known_suction != UNAVAILABLE:
            if apart and static == UNAVAILABLE and (-rise if flow > known else rise) >= _LEAST_DROP:
                power = 185 if inputs[regs.SUPPLY] else 200
                share = exp2((14 << 16) - abs(log2(flow) - log2(known)) * power // 100)
                drop = muldiv(abs(rise), share, 16_384 - share)  # at the lesser flow
                inputs[SUPPLY_STATIC] = max(suction, self._known_suction) + drop
            elif UNAVAILABLE < static < suction - _NEW_SUPPLY or (
                abs(flow - known) <= flow >> 5 and abs(rise) > _NEW_SUPPLY
            ):
                inputs[SUPPLY_STATIC], self._first = UNAVAILABLE, False
            elif not apart or static == UNAVAILABLE:
                return
        self._known_flow, self._known_suction = flow, suction
