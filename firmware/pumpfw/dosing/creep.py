"""Runs the injector's motor slower than it can turn, and frees it when it sticks.

Under its stall speed the motor is driven just clear of that speed, on a share of the ticks. Each
start from rest gets a kick of one tick. When the tach is overdue, the kicks are repeated and the
duty allowed for the load grows ever faster, so a motor that is then called jammed has had its all.

Rates are tach rates in 0.01 Hz, times are in ms, and duties in 0.01 %.
"""

from micropython import const

PULSE = const(100_000)  # of volume: a rate times a time

_OVERDUE = const(2 * PULSE)  # driven with no pulse, beyond half of what a start from rest loses
_STUCK = const(PULSE * 5 // 8)  # the same, for a slow motor that is known to stick
_START_KICK = const(1450)  # gains about the stall speed in one tick
_STICKY_KICK = const(2300)  # given so often that it must not overshoot
_FREEING_KICK = const(2800)  # more than the friction of a motor at rest
_KICK_MS = const(100)
_STICKY_STARTS = const(50)  # that get the harder kick, once the motor has stuck
_STICKY_PULSES = const(250)
_SETTLING_PULSES = const(12)  # before these, a slow motor may only be a low supply
_STOPPED_MS = const(50)  # undriven and with no pulse for longer, a slow motor has stopped
_TURNING_MS = const(200)  # undriven for longer, the tach says nothing of the duty
_MOST_LOAD = const(7000 << 4)


class Creep:
    """`load` and `kick` are to be added to the duty."""

    def __init__(self) -> None:
        self.configure(0, 0)
        self.forget()
        self.rest()

    def configure(self, stall_chz: int, lag_ms: int) -> None:
        self.least_chz = stall_chz + (stall_chz >> 3) + 1  # the slowest that it is driven
        self._lag_ms = lag_ms

    def forget(self) -> None:
        self.load = 0  # times 16
        self.sticking = 0  # pulses until it is taken to run freely again
        self._sticky_starts = 0
        self._settling = _SETTLING_PULSES

    def rest(self) -> None:
        self.turning = False
        self._starting = True
        self._driven = 0  # volume since the last pulse
        self.kick = self._owed_chz = self._overdue_ms = self._kicked_ms = self._undriven_ms = 0

    def add_load(self, duty: int) -> None:
        self.load = min(max(self.load + duty, 0), _MOST_LOAD)

    def step(self, wanted_chz: int, pulses: int, elapsed_ms: int, debt: int, sticky: bool) -> int:
        """The speed to drive at in this tick, 0 or at least `least_chz`, for this mean."""
        least_chz = self.least_chz
        if pulses:
            self._driven = self._overdue_ms = self._undriven_ms = 0
            self._starting = False
            if self._settling:
                self._settling -= 1
            if self.sticking:
                self.sticking -= 1
        self.kick = 0
        owed_chz = self._owed_chz + wanted_chz
        if wanted_chz >= least_chz:
            self._owed_chz = min(owed_chz - least_chz, 0)
        elif owed_chz > 0:
            self._owed_chz = owed_chz - least_chz
            wanted_chz = least_chz
        else:
            self._owed_chz = max(owed_chz, -4 * least_chz)
            self._undriven_ms = min(self._undriven_ms + elapsed_ms, _TURNING_MS)
            self.turning = self._undriven_ms < _TURNING_MS
            return 0
        self.turning = True
        if self._undriven_ms > _STOPPED_MS:
            self._starting = True
            self.kick = _START_KICK
            if self._sticky_starts:
                self.kick = _STICKY_KICK if sticky else _FREEING_KICK
                self._sticky_starts -= 1
        self._undriven_ms = 0
        overdue = _STUCK if sticky else _OVERDUE if self._sticky_starts else _OVERDUE + PULSE
        if self._starting or not sticky:
            overdue += wanted_chz * self._lag_ms >> 1  # under 2**29
        if self._driven < overdue:
            self._driven += wanted_chz * elapsed_ms
        elif debt > 0:
            self._free(elapsed_ms, sticky)
        return wanted_chz

    def _free(self, elapsed_ms: int, sticky: bool) -> None:
        """The load grows by 13 % of the duty in the first half second, and 53 % in the first.

        It starts from nothing, or each brief stall would leave the next burst too strong.
        """
        if not self._overdue_ms or self._kicked_ms >= _KICK_MS:
            self._kicked_ms = 0
            self.kick = _STICKY_KICK if sticky and not self._overdue_ms else _FREEING_KICK
        self._kicked_ms += elapsed_ms
        self._overdue_ms = min(self._overdue_ms + elapsed_ms, 2000)
        self._sticky_starts = _STICKY_STARTS
        if not self._settling:
            self.sticking = _STICKY_PULSES
        self.add_load(elapsed_ms * (self._overdue_ms // 6))
