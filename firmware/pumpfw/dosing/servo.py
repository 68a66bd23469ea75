"""Makes the metering pump displace a demanded rate, by feedback on the volume that it counts.

Rates are tach rates in 0.01 Hz and times are in ms, so one pulse is 100,000 units of volume.

    demand -+-> model of the motor's lag -> (+) shortfall (-) <- tach pulses
            |                                    |       |
            |                                    |      debt
            +-------------> (+) <----------------+-------+ 2 × loop_gain
                             +-> creep -> inverse motor -> drive gain -> + load + kick -> duty

The shortfall, fed back whole, halves the motor's lag and every disturbance. It would also halve
the rate at which the debt is made up, hence the 2. The debt is owed to the lagging model, not to
the demand: paying back what inertia cost would only overdose the next second of water.
"""

from micropython import const

from pumpfw.dosing.creep import PULSE, Creep
from pumpfw.evidence import Evidence
from pumpfw.registers.generated.regs import TICK_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

FULL_DUTY = const(10_000)

_SMOOTHING_MS = const(80)  # of the shortfall, which jumps by a whole pulse from tick to tick
# No more is owed, either way, than this much demand and these pulses. Water that had too little or
# too much has gone down the hose, and making up for it would only spoil the next.
_MOST_OWED_MS = const(100)
_MOST_OWED = const(6 * 100_000)
_LEARNING_MS = const(1300)
_STICKY_LEARNING_MS = const(700)  # of a slow motor that sticks; a fast one would ring with it
_LEAN_MS = const(2000)  # with half of that owed, before the dose is called lean
# It is rich once this much demand and these pulses have gone in beyond 17/16 of the dose.
_RICH_MS = const(400)
_RICH = const(8 * 100_000)
_UNITY = const(65_536)
_GAIN_MIN = const(39_322)  # 0.6 to 1.75: covers 11 to 15 V, however the motor was tuned
_GAIN_MAX = const(114_688)


class Servo:
    """Call `configure` before the first `step`, and `rest` in each tick without one.

    `lean` and `rich` judge the dose by the volume that the tach has counted.
    """

    def __init__(self) -> None:
        self._creep = Creep()
        self.lean = Evidence(_LEAN_MS, _LEAN_MS)
        self._full_dhz = self._deadband = self._lag_ms = self._loop_gain = 0
        self.forget()
        self.rest()

    def forget(self) -> None:
        """Drop what was learnt of the supply voltage and the load, which are not measured."""
        self.gain_q16 = _UNITY
        self._model_chz = 0
        self._creep.forget()
        self.lean.reset()

    def configure(self, settings: "array[int]", at: int) -> None:
        """Take speed, deadband, lag, stall and loop gain from five settings in a row."""
        if settings[at] != self._full_dhz or settings[at + 1] != self._deadband:
            self.forget()
        self._full_dhz = settings[at]
        self._deadband = settings[at + 1]
        self._lag_ms = settings[at + 2]
        self._creep.configure(settings[at] * settings[at + 3] // 1000, settings[at + 2])
        self._loop_gain = settings[at + 4]

    def rest(self) -> None:
        """Forget what was owed. What was learnt stays."""
        self.bursting = self.rich = False
        self.lean.weigh(False, TICK_US // 4000)  # slowly, so that short bursts of water add up
        self.unanswered = 0  # volume expected since the last pulse
        self.shortfall_chz = self._debt = self._surplus = self._driving = 0
        # The motor runs down. Taken as stopped, it would owe back its own momentum after a pause.
        self._model_chz = self._model_chz * self._lag_ms // (self._lag_ms + TICK_US // 1000)
        self._creep.rest()

    def step(self, demand_chz: int, pulses: int, elapsed_ms: int, enough: bool = False) -> int:
        """The duty in 0.01 %, given up to 1,000 pulses counted over 1 to 1,000 ms.

        While `enough` is delivered, a debt that cannot be made up is not called lean.
        """
        creep = self._creep
        gain_q12 = self.gain_q16 >> 4
        # Full speed, and up to a fifth more on a high supply. It is at most 180,000.
        held_q12 = min(max(gain_q12, 3414), 4096)
        reach_chz = self._full_dhz * 40_960 // held_q12
        target_chz = min(demand_chz, reach_chz)
        least_chz = creep.least_chz
        # The margin keeps jitter from flicking the state that is reported.
        slow_chz = least_chz + (least_chz >> 2) + (least_chz >> 4 if self.bursting else 0)
        self.bursting = target_chz < slow_chz
        # Between bursts the shortfall is left raw: a pulse then rests the motor for one tick, and
        # no longer. The smoothing comes in gradually, or jitter at one flow would jolt the loop.
        span_ms = (target_chz - least_chz) * 2 * _SMOOTHING_MS // least_chz - (_SMOOTHING_MS >> 2)
        span_ms = min(max(span_ms, 0), _SMOOTHING_MS)
        short = self._account(target_chz, pulses, elapsed_ms)
        shortfall_chz = (self.shortfall_chz * span_ms + short) // (span_ms + elapsed_ms)
        shortfall_chz = self.shortfall_chz = max(shortfall_chz, -3 * reach_chz)
        most = target_chz * _MOST_OWED_MS + _MOST_OWED
        debt = self._debt = min(max(self._debt + short, -most), most)
        self._weigh_surplus(-short, target_chz, elapsed_ms)
        # A motor that stops and starts needs more gain. One that can just keep turning needs less,
        # or the loop itself would stop it.
        gain = 2
        halting = target_chz < least_chz + (least_chz >> 4)
        sticky = creep.sticking > 0 and target_chz < least_chz << 1
        if sticky:
            gain, shortfall_chz = 4, max(short // elapsed_ms, -3 * reach_chz)
        elif halting:
            gain = 3
            if target_chz > least_chz * 13 >> 4:
                gain, shortfall_chz = 1, shortfall_chz * 3 >> 2
        correction_chz = debt // 1000 * self._loop_gain * gain // 100
        correction_chz = min(max(correction_chz, -reach_chz), reach_chz)
        speed_chz = target_chz + correction_chz + shortfall_chz
        speed_chz = creep.step(speed_chz, pulses, elapsed_ms, debt, sticky)
        if not sticky and target_chz < least_chz >> 1:
            creep.sticking = 0  # in bursts this sparse, a free motor too is sometimes slow to start
        easing = self._driving
        self._driving = speed_chz
        if easing and not (speed_chz or sticky) and target_chz > least_chz >> 1:
            speed_chz = least_chz * 5 >> 3  # one tick's rest is only an easing off

        slope, eighths = (FULL_DUTY - self._deadband) >> 3, self._full_dhz * 10 >> 3
        forward = self._deadband + speed_chz * slope // eighths
        duty = (forward * gain_q12 >> 12) + (creep.load >> 4) if speed_chz else 0
        # With duty to spare it is still learning a new supply or load, and a silent tach is about
        # to be called a jam. Each gets twice as long.
        lean = not enough and (demand_chz > reach_chz or debt > most >> 1)
        wait = lean and (duty < FULL_DUTY * 3 // 4 or self.unanswered > most >> 1)
        self.lean.weigh(lean, elapsed_ms >> 1 if wait else elapsed_ms)
        free = (duty < FULL_DUTY or debt < 0) and (duty > 0 or debt > -_MOST_OWED)
        # While it halts, a pulse either way is only the kicks and the counting. Learnt, it would
        # take the slowest drive under the motor's stall.
        trifling = halting and abs(debt) < PULSE
        if free and creep.turning and not trifling:
            # Move the debt's part of the duty, times 16, into the gain or the load. That makes the
            # next change of flow, and the next start, right from their first tick.
            span_ms = _STICKY_LEARNING_MS if sticky else _LEARNING_MS
            part = min(elapsed_ms, span_ms >> 3)
            moved = (correction_chz * slope // eighths * gain_q12 >> 8) * part // span_ms
            gain_q16 = self.gain_q16 + (moved << 12) // (forward + 1)
            if gain_q16 > _GAIN_MAX or (moved < 0 and creep.load):
                creep.add_load(moved)
            elif gain_q16 >= _GAIN_MIN:
                self.gain_q16 = gain_q16
        return min(duty + (creep.kick * min(gain_q12, 4096) >> 12), FULL_DUTY)

    def _weigh_surplus(self, over: int, target_chz: int, elapsed_ms: int) -> None:
        limit = target_chz * _RICH_MS + _RICH
        surplus = self._surplus + over - (target_chz >> 4) * elapsed_ms
        if abs(self._model_chz - target_chz) > target_chz >> 2:
            surplus = min(surplus, self._surplus)  # the motor's lag is not known so well
        self._surplus = min(max(surplus, 0), 2 * limit)
        if self._driving:  # a motor that runs on undriven has an alarm of its own
            self.rich = surplus > (limit * 3 >> 2 if self.rich else limit)

    def _account(self, target_chz: int, pulses: int, elapsed_ms: int) -> int:
        """Move the model of the motor on, and return the volume by which the real one lagged."""
        expected = self._model_chz * elapsed_ms
        if elapsed_ms < 2 * self._lag_ms:
            change_chz = (target_chz - self._model_chz) * elapsed_ms  # at most 180,000 * 1,000
            span_ms = self._lag_ms + (elapsed_ms >> 1)
            self._model_chz += (change_chz + (span_ms >> 1)) // span_ms
        else:
            self._model_chz = target_chz
        if pulses:
            self.unanswered = 0
        elif self.unanswered < 1000 * PULSE:
            self.unanswered += expected
        return expected - pulses * PULSE
