"""A paddlewheel turns on for a second or so after the water has stopped. That is not dosed.

A rotor runs down with a time constant that stays the same. Water that is shut off over a second
looks much like it, but its time constant, which is the time left, shrinks by a second each second.
The two are told apart over three parts of about 0.15 s each.

By then half of a coast has been dosed. So an account is kept of the flow that was dosed against the
pulses that were water. A surplus waits in the pipe, and the next water is given as much less.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.sensing.pulses import PulseRate

_PULSE = const(1000)  # the account's unit is a rate in hertz times a time in ms
_MOST_AHEAD = const(2000 * _PULSE)
_FOAM_SPARE = const(2 * _PULSE)  # for water too slow to turn the rotor
_MOST_TICKS = const(25)  # of flow that may go undosed for a surplus, however slow that flow is

_PART_US = const(150_000)
_FOAM_PART_US = const(200_000)  # surer, since water taken for a coast would be lean
_SLOWEST_US = const(75_000)  # with fewer than two pulses in a part, jitter can look like a coast
_SHORT_TAIL_US = const(40_000)
_LONGEST_MS = const(700)  # of a rotor's time constant
# Growth of the period, in sixteenths. With a time constant of 0.5 s it is 22 from part to part.
_TO_BEGIN = const(28)  # these two are from the first part to the last
_TO_GO_ON = const(21)
_NO_SLOWER = const(17)  # and these from the middle to the last
_REOPENED = const(12)


class Coast:
    def __init__(self) -> None:
        self.coasting = False  # the rotor is running down
        self._ahead = 0  # flow dosed less water counted; it fades over 10 s of flow
        self._doubtful = 0  # pulses that were no water, if this is a coast
        self._spare = 0  # water whose additive has gone in already
        self._ticks = 0  # for which that may still be withheld
        self._confirming_us = 0  # the period that the coast must reach, or it was only a step
        self._ending = False  # the account is to be settled at the next water

    def step(self, rate: "PulseRate", elapsed_ms: int, foam: bool) -> bool:
        """Follow an update of the rate. Says whether this tick's flow is to be dosed."""
        counted = rate.pulses * _PULSE
        if not rate.rate_chz:
            self._ahead = max(self._ahead - counted, -_MOST_AHEAD)
            self.coasting, self._ending = False, True
            return not self._spare
        if self.coasting:
            self._doubtful += counted
        elif self._ending:
            spare = self._ahead + self._doubtful
            if foam:  # which may be rich but never lean
                spare -= (spare >> 2) + _FOAM_SPARE
            self._spare, self._ticks = max(spare, 0), _MOST_TICKS
            self._ahead = self._doubtful = 0
            self._ending = False
        if counted:
            self._compare(rate, foam)
        ahead = self._ahead - counted
        if self._spare:
            self._ticks -= 1
            if counted:  # so dosing does not start again on the wait after a coast's last pulse
                self._spare = max(self._spare - counted, 0) if self._ticks > 0 else 0
            ahead += counted
        to_dose = not (self.coasting or self._spare)
        if to_dose:
            ahead += min(rate.rate_chz // 10, 1_000_000) * elapsed_ms // 10
        self._ahead = min(max(ahead - (ahead >> 9), -_MOST_AHEAD), _MOST_AHEAD)
        return to_dose

    def _compare(self, rate: "PulseRate", foam: bool) -> None:
        """Begin or end a coast, by the mean periods of the last three parts."""
        part_us = _FOAM_PART_US if foam else _PART_US
        rate.rewind()
        last, last_us = rate.earlier(part_us), rate.part_us
        middle, middle_us = rate.earlier(part_us), rate.part_us
        first, first_us = rate.earlier(part_us), rate.part_us
        if not first:
            return
        if self.coasting:
            if last < self._confirming_us:
                if last * 16 < middle * _NO_SLOWER:
                    self.coasting = self._ending = False
                    self._doubtful = 0
            else:
                self._confirming_us = 0
                if last * 16 <= first * _TO_GO_ON or last * 16 <= middle * _REOPENED:
                    self.coasting = False
                    self._doubtful -= last_us // last * _PULSE
            return
        if last * 16 < first * _NO_SLOWER or first < _SHORT_TAIL_US:
            self._doubtful = 0
        if not first < middle < last or last * 16 <= first * _TO_GO_ON:
            return
        # A slow rotor has too few pulses for this test, so polymer goes by the fall alone.
        if foam or first < _SHORT_TAIL_US:
            early_ms = _constant_ms(first, middle, first_us + middle_us)
            late_ms = _constant_ms(middle, last, middle_us + last_us)
            if late_ms > _LONGEST_MS or early_ms - late_ms > part_us // 8000:
                return
        pulses = (first_us // first + middle_us // middle + last_us // last) * _PULSE
        # A step of flow can pass that test. On a clean meter the newest reading tells it apart.
        if first < _SLOWEST_US and last * 16 > first * _TO_BEGIN and rate.newest_us() > last:
            self.coasting = self._ending = True
            self._confirming_us = last + (last >> 2)
            self._doubtful = pulses
            self._spare = 0
        elif first >= _SHORT_TAIL_US:
            # From a low flow the rotor stalls before a coast can be proved. Then a stop proves it.
            self._doubtful = max(self._doubtful, pulses)


def _constant_ms(before: int, after: int, both_us: int) -> int:
    """The time constant of a fall, from the mean periods of two parts and the time they took."""
    return both_us // 4000 * min((after + before << 5) // (after - before), 1 << 16) >> 5
