"""A preset's own hose, as it was measured at a drill.

A proof is sealed with a checksum of its preset, so that any edit of the preset ends it.
"""

from micropython import const

from pumpfw.advice import thresholds as t
from pumpfw.advice.thresholds import WHOLE
from pumpfw.integers import muldiv
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    PROOF_DRIFT,
    PROOF_DRIFT_LESS,
    PROOF_DRIFT_MORE,
    PROOF_DRIFT_NONE,
    PROOF_HOSE,
    PROOF_NOZZLE,
    PROOF_SEAL,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.advice.estimate import Estimate
    from pumpfw.hydraulics.lay import Lay
    from pumpfw.registers import Registers

_WORDS = const(4)  # of each preset's proof
_PRESETS = const(8)


class Proof:
    """Writes `proved`, and keeps the `proof` settings."""

    def __init__(self, registers: "Registers", lay: "Lay", estimate: "Estimate") -> None:
        self._registers = registers
        self._lay = lay
        self._estimate = estimate
        self._at = self._loaded = 0
        self._fitted = False  # the readings have, since the lay was loaded

    def _stored(self) -> int:
        """A number that differs if the proof of the preset in use does."""
        settings, at = self._registers.settings, self._at
        return (
            settings[PROOF_SEAL + at]
            ^ settings[PROOF_HOSE + at] << 8
            ^ settings[PROOF_NOZZLE + at] << 16
        )

    def changed(self) -> bool:
        return self._stored() != self._loaded

    def load(self) -> None:
        settings, estimate = self._registers.settings, self._estimate
        at = self._at = _WORDS * (settings[regs.PRESET] - 1)
        self._loaded, self._fitted = self._stored(), False
        sealed = settings[PROOF_SEAL + at] == self._lay.seal and settings[PROOF_HOSE + at] > 0
        self._registers.inputs[regs.PROVED] = sealed
        hose, nozzles = estimate.hose, estimate.nozzles
        hose.proved = muldiv(sealed * settings[PROOF_HOSE + at], WHOLE, 1000)
        nozzles.proved = muldiv(sealed * settings[PROOF_NOZZLE + at], WHOLE, 1000)
        hose.within = nozzles.within = t.PROVED_WITHIN if nozzles.proved else t.FITTED_WITHIN

    def prove(self) -> bool:
        """Keep what has been learnt, if that is of the whole preset near its flow."""
        registers, estimate, lay = self._registers, self._estimate, self._lay
        inputs, at = registers.inputs, self._at
        told = 0
        for line in range(lay.lines):
            told |= 1 << inputs[regs.LINE_STATE + 4 * line]
        whole = told == 1 or (told < 1 << regs.LINE_STATE_SHUT and lay.lines > 1)
        if not (
            whole
            and inputs[regs.EXPLANATION] == regs.EXPLANATION_AS_TOLD
            and inputs[regs.FLOW] >= muldiv(max(inputs[regs.FLOW_NEEDED], 0), 900, 1000)
            and estimate.spread <= t.PROVABLE
            and not (lay.adjusted or estimate.by_chart or inputs[regs.SERVICE_STATE] > 1)
        ):
            return False
        hose = nozzle = 0
        for link in range(1, lay.links + 1):
            if link <= lay.sections:
                hose += estimate.factors[link] // lay.sections
            else:
                nozzle += estimate.factors[link] // lay.lines
        registers.set(PROOF_HOSE + at, muldiv(hose, 1000, WHOLE))
        registers.set(PROOF_NOZZLE + at, muldiv(nozzle, 1000, WHOLE))
        registers.set(PROOF_SEAL + at, lay.seal)
        registers.set(PROOF_DRIFT + at, PROOF_DRIFT_NONE)
        self.load()
        return True

    def agree(self) -> None:
        """The estimate has learnt. Held closely to the proof, it shows that the meter is right."""
        estimate = self._estimate
        if estimate.spread < t.LEARNT and not (estimate.vouched or self._fitted):
            self._fitted = self._note(PROOF_DRIFT_NONE)

    def disagree(self, left: int, ticks: int) -> None:
        """For so long it has lost this share of what it should. A fault would have had a start."""
        if not self._fitted and abs(left - WHOLE) < t.METER_ERROR and ticks >= t.NAMING_TICKS:
            self._note(PROOF_DRIFT_MORE if left > WHOLE else PROOF_DRIFT_LESS)

    def _note(self, drift: int) -> bool:
        registers = self._registers
        if registers.inputs[regs.PROVED] and self._lay.lines == 1 and not self._lay.adjusted:
            registers.set(PROOF_DRIFT + self._at, drift)
            for slot in range(_PRESETS if drift == PROOF_DRIFT_NONE else 0):
                registers.set(PROOF_DRIFT + _WORDS * slot, drift)
        return True

    def blames_meter(self) -> bool:
        """Two or more proved lines have disagreed the same way, and none has agreed since."""
        settings = self._registers.settings
        more = less = 0
        for at in range(PROOF_DRIFT, PROOF_DRIFT + _WORDS * _PRESETS, _WORDS):
            more += settings[at] == PROOF_DRIFT_MORE
            less += settings[at] == PROOF_DRIFT_LESS
        return more + less > 1 and not (more and less)
