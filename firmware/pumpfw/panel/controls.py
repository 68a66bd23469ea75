"""What an operator can ask for, whether by button or over the bus."""

from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.alarms import Alarms
    from pumpfw.alarms.faults import Faults
    from pumpfw.dosing import Dosing
    from pumpfw.dosing.injector import Injector
    from pumpfw.hydraulics import Hydraulics
    from pumpfw.registers import Registers
    from pumpfw.storage.job import Job


class Controls:
    """Each method is safe to call twice, because a Modbus master repeats an unanswered write."""

    def __init__(
        self,
        registers: "Registers",
        alarms: "Alarms",
        faults: "Faults",
        dosing: "Dosing",
        injector: "Injector",
        job: "Job",
        hydraulics: "Hydraulics",
    ) -> None:
        self._registers = registers
        self._alarms = alarms
        self._faults = faults
        self._dosing = dosing
        self._injector = injector
        self._job = job
        self._check = hydraulics.check
        self._proposal = hydraulics.lines.proposal
        self.lay = hydraulics.lay

    def acknowledge(self) -> None:
        """Silence what is sounding. It never restarts the injector."""
        self._faults.latched = 0
        self._job.acknowledge()
        self._injector.forgive_runaway()
        if not self._registers.settings[regs.DOSING]:
            self._injector.stopped = False
        self._alarms.acknowledge()

    def confirm_lay(self, asked: bool) -> None:
        """The operator's word that the preset is the lay on the ground, and that it is sound.

        Where the panel has asked about the source, or has `asked` about a line, that is the
        question answered.
        """
        if asked:
            self._proposal.confirm()
            return
        if self._registers.inputs[regs.ADVICE_REASON] == regs.ADVICE_REASON_CONFIRM_SOURCE:
            self._registers.inputs[regs.CHANGEOVER] = regs.CHANGEOVER_NONE
            return
        self._registers.inputs[regs.JOB] &= ~regs.JOB_PRESET_IN_DOUBT
        self._check.relearn()

    def refill(self) -> None:
        registers = self._registers
        registers.inputs[regs.TANK_REMAINING] = registers.settings[regs.TANK_CAPACITY] * 1000
        registers.inputs[regs.JOB] &= ~regs.JOB_TANK_IN_DOUBT

    def fill_water(self) -> None:
        self._registers.inputs[regs.WATER_USED] = 0
        self._registers.inputs[regs.UNSAVED] |= regs.UNSAVED_TOTALS
        self._registers.inputs[regs.JOB] &= ~regs.JOB_WATER_IN_DOUBT

    def reset_totals(self) -> None:
        inputs = self._registers.inputs
        inputs[regs.WATER_TOTAL] = inputs[regs.ADDITIVE_TOTAL] = 0
        inputs[regs.JOB] &= ~regs.JOB_TOTALS_IN_DOUBT

    def prime(self) -> None:
        seconds = self._registers.settings[regs.PRIME_TIME]
        self._dosing.start_purge(regs.DOSING_STATE_PRIMING, seconds)

    def flush(self) -> None:
        """Dosing goes off, since the injector is then full of water and needs priming."""
        if not self._injector.enabled:
            self._registers.set(regs.DOSING, regs.DOSING_OFF)
            seconds = self._registers.settings[regs.FLUSH_TIME]
            self._dosing.start_purge(regs.DOSING_STATE_FLUSHING, seconds)

    def stop_purge(self) -> None:
        self._dosing.stop_purge()
