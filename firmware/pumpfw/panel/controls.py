"""What an operator can ask for, whether by button or over the bus."""

from pumpfw.panel.main_page import ASKS_OF_HOSE, ASKS_OF_LINE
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
        self._credit = hydraulics.credit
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

    def confirm(self, asked: int) -> None:
        """The operator's yes to what the display has `asked`, or else to the source or preset."""
        inputs = self._registers.inputs
        if asked == ASKS_OF_LINE:
            self._proposal.answer(True)
        elif asked == ASKS_OF_HOSE:
            self._check.vouch()
        elif inputs[regs.ADVICE_REASON] == regs.ADVICE_REASON_CONFIRM_SOURCE:
            inputs[regs.CHANGEOVER] = regs.CHANGEOVER_NONE
        else:
            inputs[regs.JOB] &= ~regs.JOB_PRESET_IN_DOUBT

    def deny(self) -> None:
        """The operator's no to a question about a line."""
        self._proposal.answer(False)

    def prove(self) -> bool:
        """Says whether the preset is now proved by what has been learnt of it."""
        return not self._credit.polymer() and self._check.proof.prove()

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
