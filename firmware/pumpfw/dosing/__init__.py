"""Decides, each tick, whether the injector runs and what for."""

from micropython import const

from pumpfw.dosing.delivery import Delivery
from pumpfw.dosing.servo import Servo
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ALARM_ADDITIVE_EMPTY,
    ALARM_FLOWMETER_NOISE,
    ALARM_FLOWMETER_STOPPED,
    ALARM_INJECTOR_RUNAWAY,
    ALARM_INJECTOR_STOPPED,
    ALARM_SETTINGS_LOST,
    ALARMS,
    DOSING,
    DOSING_OFF,
    DOSING_STATE,
    DOSING_STATE_BLOCKED,
    DOSING_STATE_BURSTING,
    DOSING_STATE_FLUSHING,
    DOSING_STATE_MANUAL,
    DOSING_STATE_OFF,
    DOSING_STATE_PRIMING,
    DOSING_STATE_RUNNING,
    DOSING_STATE_WAITING,
    DRIVE_GAIN,
    DUTY,
    SERVICE_MODE_CALIBRATE,
    SERVICE_MODE_MANUAL,
    SERVICE_MODE_SIMULATE,
    TICKS_PER_S,
    TRIAL_DOSE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.dosing.injector import Injector
    from pumpfw.registers import Registers
    from pumpfw.sensing import Sensing

_STOPS_FLUSHING = ALARM_INJECTOR_RUNAWAY | ALARM_INJECTOR_STOPPED  # it draws water, not additive
_STOPS_MOTOR = _STOPS_FLUSHING | ALARM_ADDITIVE_EMPTY
_STOPS_DOSING = _STOPS_MOTOR | ALARM_FLOWMETER_NOISE | ALARM_FLOWMETER_STOPPED | ALARM_SETTINGS_LOST

_PURGE_DUTY = const(6000)


class Dosing:
    """Writes `dosing_state` and drives the injector."""

    def __init__(self, registers: "Registers", sensing: "Sensing", injector: "Injector") -> None:
        self._registers = registers
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._sensing = sensing
        self._injector = injector
        self._wanted = DOSING_OFF
        self._mode = regs.SERVICE_MODE_OFF
        self._purge = DOSING_STATE_PRIMING
        self._purge_ticks = 0
        self._trial_permille = 0
        self._on_trial = False
        self._trial_servo = Servo()
        self.servo = Servo()
        self._inputs[DRIVE_GAIN] = 1000
        self.delivery = Delivery(registers)
        self.configure()

    def start_purge(self, state: int, seconds: int) -> None:
        """Prime or flush, unless the motor has other work. Asking again does not add time."""
        if not self._injector.enabled:
            self._purge = state
            self._purge_ticks = seconds * TICKS_PER_S

    def stop_purge(self) -> None:
        self._purge_ticks = 0

    def configure(self) -> None:
        """Follow the settings."""
        self.servo.configure(self._settings, regs.INJECTOR_SPEED)
        self.delivery.configure(self._trial_permille or 1000)

    def step(self) -> None:
        inputs, sensing, servo = self._inputs, self._sensing, self.servo
        self._registers.report(regs.ALARM_NUMBER_INJECTOR_RANGE, servo.lean.active)
        self._registers.report(regs.ALARM_NUMBER_DOSE_RICH, servo.rich)
        mode, pulses = sensing.service.mode, sensing.tach_pulses
        permille = self._settings[TRIAL_DOSE] if mode == SERVICE_MODE_CALIBRATE else 0
        if permille != self._trial_permille:
            self._trial_permille = permille
            self.configure()
        flushing = inputs[DOSING_STATE] == DOSING_STATE_FLUSHING
        demand_chz = self.delivery.plan(0 if flushing else pulses, sensing.discharge.over_range())
        powered = mode != SERVICE_MODE_SIMULATE
        state = self._choose(mode, demand_chz)
        if state == DOSING_STATE_RUNNING:
            duty, elapsed_ms = inputs[DUTY], sensing.elapsed_ms
            if elapsed_ms:
                enough = self.delivery.measure(pulses, elapsed_ms)
                duty = servo.step(demand_chz, pulses, elapsed_ms, enough)
                inputs[DRIVE_GAIN] = (servo.gain_q16 * 1000 + 32_768) >> 16
            self._injector.run(duty, True, powered)
            inputs[DOSING_STATE] = DOSING_STATE_BURSTING if servo.bursting else state
            return
        if state == DOSING_STATE_MANUAL:
            powered = not 0 < self._settings[regs.TEST_OUTPUT] < regs.TEST_OUTPUT_ENABLE
            self._injector.run(self._manual_duty(), False, powered)
        elif self._purge_ticks:
            self._purge_ticks -= 1
            self._injector.run(_PURGE_DUTY, True, powered)
        else:
            self._injector.off()
        inputs[DOSING_STATE] = state
        servo.rest()
        if self._injector.stopped:  # pushing against a jam has taught a false gain
            servo.forget()
        self.delivery.idle(sensing.tach.rate_chz)

    def _choose(self, mode: int, demand_chz: int) -> int:
        """The state for this tick; `running` stands for `bursting` too."""
        alarms = self._inputs[ALARMS]
        if alarms & ALARM_INJECTOR_RUNAWAY:
            self._registers.set(DOSING, DOSING_OFF)
        wanted = self._settings[DOSING] or self._trial_permille
        if wanted != self._wanted:  # the operator's way to try a stopped injector again
            self._wanted = wanted
            self._injector.stopped = False
        if mode != self._mode:  # a simulated purge must not become a real one
            if self._mode == SERVICE_MODE_SIMULATE:
                self.servo.forget()  # it learnt the host's motor
            self._mode = mode
            self._purge_ticks = 0
            self._on_trial = False
        if mode and mode != SERVICE_MODE_SIMULATE and not self._trial_permille:
            self._purge_ticks = 0
            if mode != SERVICE_MODE_MANUAL:
                return DOSING_STATE_OFF
            return DOSING_STATE_BLOCKED if alarms & _STOPS_MOTOR else DOSING_STATE_MANUAL
        blocked = alarms & _STOPS_DOSING
        if wanted and not blocked and demand_chz and self._sensing.flowmeter.to_dose:
            self._purge_ticks = 0
            return DOSING_STATE_RUNNING
        if self._purge_ticks:
            stops = _STOPS_FLUSHING if self._purge == DOSING_STATE_FLUSHING else _STOPS_MOTOR
            if not alarms & stops:
                return self._purge
            self._purge_ticks = 0
        if not wanted:
            return DOSING_STATE_OFF
        return DOSING_STATE_BLOCKED if blocked else DOSING_STATE_WAITING

    def _manual_duty(self) -> int:
        """A fixed duty, or a tuning on trial: it lives in service registers, so it cannot stay."""
        settings, sensing, servo = self._settings, self._sensing, self._trial_servo
        rate_chz = settings[regs.TRIAL_RATE] * 10
        if rate_chz and not self._on_trial:
            servo.configure(settings, regs.TRIAL_SPEED)
            servo.forget()
            servo.rest()
        self._on_trial = rate_chz != 0
        if not rate_chz:
            return settings[regs.MANUAL_DUTY]
        return servo.step(rate_chz, sensing.tach_pulses, sensing.elapsed_ms or 1)
