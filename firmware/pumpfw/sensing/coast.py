"""A paddlewheel turns on for a second or so after the water has stopped. That is not dosed.

A coast is known by a period that grows through three parts of about 0.15 s each. By then its first
half has been dosed, and that additive waits in the pipe, so the next water is given as much less.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.sensing.pulses import PulseRate

_PART_US = const(150_000)
_SLOWEST_US = const(75_000)  # with fewer than two pulses in a part, jitter can look like a coast
_SHORT_TAIL_US = const(40_000)
# Growth of the period, in sixteenths. With a time constant of 0.5 s it is 22 from part to part.
_EACH_PART = const(19)
_TO_BEGIN = const(28)  # these two are from the first part to the last
_TO_GO_ON = const(21)
_NO_SLOWER = const(17)  # and these from the middle to the last
_REOPENED = const(12)
_MOST_TICKS = const(25)  # of flow that may go undosed for it, however much slower that flow is


class Coast:
    def __init__(self) -> None:
        self.coasting = False  # the rotor is running down
        self._unproven = 0  # pulses' worth that was dosed before the coast was known for one
        self._spare = 0  # pulses of water whose additive has gone in already
        self._ticks = 0  # for which those may still be withheld
        self._if_stopped = 0  # what will be spare if the pulses now stop
        self._confirming_us = 0  # the period that the coast must reach, or it was only a step

    def step(self, rate: "PulseRate") -> bool:
        """Follow an update of the rate. Says whether this tick's flow is to be dosed."""
        pulses, turning = rate.pulses, rate.rate_chz
        if not turning:
            self.coasting = False
            if self._if_stopped:
                self._spare = max(self._spare, self._if_stopped)
                self._ticks = _MOST_TICKS
                self._if_stopped = 0
        elif pulses:
            self._compare(rate)
        if self.coasting:
            # A valve that closes slowly starts the same way, but leaves no tail to prove it.
            proven = min(self._unproven, 4 * pulses)
            self._unproven -= proven
            self._spare += proven
            self._ticks = _MOST_TICKS
            return False
        if self._spare:
            if turning and self._ticks:
                self._ticks -= 1
            if pulses:  # so dosing does not start again on the wait after a coast's last pulse
                left = self._spare - pulses
                self._spare = left if left > 0 and self._ticks else 0
        return not self._spare

    def _compare(self, rate: "PulseRate") -> None:
        """Begin or end a coast, by the mean periods of the last three parts."""
        rate.rewind()
        last = rate.earlier(_PART_US)
        recent_us = rate.part_us
        middle = rate.earlier(_PART_US)
        recent_us += rate.part_us
        first = rate.earlier(_PART_US)
        if not first:
            return
        if not self.coasting:
            # From a low flow the rotor stalls before a coast can be proved. Then a stop proves it.
            if last * 16 < first * _NO_SLOWER or first < _SHORT_TAIL_US:
                self._if_stopped = 0
            elif last * 16 > first * _TO_GO_ON and recent_us // first >= self._if_stopped:
                self._if_stopped = recent_us // first + 1
            slowing = last * 16 > middle * _EACH_PART and middle * 16 > first * _EACH_PART
            # A step of flow can pass that test. On a clean meter the newest reading tells it apart.
            begins = slowing and first < _SLOWEST_US and last * 16 > first * _TO_BEGIN
            if begins and rate.newest_us() > last:
                self.coasting = True
                self._confirming_us = last + (last >> 2)
                self._unproven = recent_us // first
                self._spare = 0
        elif last < self._confirming_us:
            if last * 16 < middle * _NO_SLOWER:
                self.coasting = False
                self._spare = 0
        else:
            self._confirming_us = 0
            if last * 16 <= first * _TO_GO_ON or last * 16 <= middle * _REOPENED:
                self.coasting = False
