"""Whether a job is under way, and what a restart in the middle of one has cost.

Flash cannot be written while water flows, so a restart brings back the settings and counts of some
time before. It is known for one in mid-job by the `job` register as it was last saved, by water
that is flowing from the first moment, or by a pump that is already at pressure.
"""

from micropython import const

from pumpfw.hydraulics.lay import PRESET_WORDS
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    DISCHARGE,
    DOSING,
    JOB,
    JOB_DOSING,
    JOB_PUMPING,
    TICKS,
    TICKS_PER_S,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.registers import Registers
    from pumpfw.sensing.pulses import PulseRate

_IN_DOUBT = ~(JOB_PUMPING | JOB_DOSING) & 2 * regs.JOB_WATER_IN_DOUBT - 1  # all the other bits
_PUMPING = const(1500)  # 0.1 kPa; an engaged pump makes this much at idle
_STOPPED = const(500)
_GAUGE_TICK = const(8)  # by which the discharge has been read
_LAST_START_TICK = const(250)  # by which the slowest meter has given a rate
# How long the water must have been still before flash may be written.
_BETWEEN_BURSTS_TICKS = const(1400)  # while a line is charged, or dosing is on at pressure
_AFTER_WATER_TICKS = const(125)


class Job:
    """Keeps the `job` register. Build it after the store has been loaded.

    Nothing is in doubt after a load that was `exact`.
    """

    def __init__(self, registers: "Registers", rate: "PulseRate", exact: bool = False) -> None:
        inputs = self._inputs = registers.inputs
        self._settings = registers.settings
        self._rate = rate
        self.at_rest = True  # no attack can be between two bursts
        self.restarted = False  # the condition of that alarm
        self._untold = inputs[JOB] & JOB_DOSING != 0  # dosing may have been on before this start
        self._starting = inputs[regs.STARTS] > 1  # a new board has had no job
        self._first_pulse_tick = -1
        self._still_ticks = _BETWEEN_BURSTS_TICKS
        self._lost = 0 if exact else _IN_DOUBT
        if inputs[JOB] & regs.JOB_ADJUSTED:  # no memory keeps the lengths, floors and settings
            self._lost |= regs.JOB_PRESET_IN_DOUBT
        inputs[JOB] &= ~regs.JOB_ADJUSTED
        if inputs[JOB] & JOB_PUMPING:
            inputs[JOB] |= self._lost

    def step(self, ticks: int) -> None:
        """`ticks` have passed since the last call."""
        inputs, dosing = self._inputs, self._settings[DOSING]
        flowing = self._rate.rate_chz != 0
        if dosing:
            self._untold = self.restarted = False
        elif self._untold and flowing:
            self.restarted = not inputs[regs.ALARMS] & regs.ALARM_WATCHDOG_RESET
        if inputs[regs.SERVICE_STATE] > regs.SERVICE_STATE_JUMPER:
            self.at_rest = True  # a technician has the board
            return
        before = inputs[JOB]
        pressed = inputs[DISCHARGE] > (_STOPPED if before & JOB_PUMPING else _PUMPING)
        working = pressed and (dosing or self._has_lay())
        self._still_ticks = 0 if flowing else min(self._still_ticks + ticks, _BETWEEN_BURSTS_TICKS)
        self.at_rest = self._still_ticks >= (
            _BETWEEN_BURSTS_TICKS if working else _AFTER_WATER_TICKS
        )
        job = before & (_IN_DOUBT | regs.JOB_ADJUSTED) | (JOB_PUMPING if working or flowing else 0)
        if inputs[regs.SOURCE] == regs.SOURCE_DRAFT and self._settings[regs.WATER_CAPACITY]:
            job |= regs.JOB_DRAFTING
        inputs[JOB] = job | JOB_DOSING if dosing or self._untold else job

    def watch_start(self) -> bool:
        """Look for a job that this start has broken into. Call each tick until it returns False."""
        inputs, rate = self._inputs, self._rate
        tick = inputs[TICKS]
        if not self._starting or tick > _LAST_START_TICK:
            return False
        if rate.pulses and self._first_pulse_tick < 0:
            self._first_pulse_tick = tick
        in_service = inputs[regs.ADDITIVE_TOTAL] or self._has_lay()
        if tick == _GAUGE_TICK and inputs[DISCHARGE] > _PUMPING and in_service:
            interrupted = True
        elif rate.rate_chz:  # did the first pulse come within two periods?
            interrupted = self._first_pulse_tick <= 3 + 200 * TICKS_PER_S // rate.rate_chz
        else:
            return True
        if interrupted:
            self._untold = True
            inputs[JOB] |= self._lost
        return False

    def acknowledge(self) -> None:
        """Whoever silences a restart's alarm knows that dosing is off."""
        if self._inputs[regs.ALARMS] & (regs.ALARM_RESTARTED | regs.ALARM_WATCHDOG_RESET):
            self._untold = self.restarted = False

    def _has_lay(self) -> bool:
        settings = self._settings
        return settings[regs.PRESET_SECTION_LAW + (settings[regs.PRESET] - 1) * PRESET_WORDS] != 0
