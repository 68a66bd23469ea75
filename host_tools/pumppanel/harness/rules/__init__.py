"""The safety rules, judged after every frame from the plant, the pins and the display.

Each limit is a promise from docs/safety.md. None is taken from the firmware.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from pumppanel.client.presets import preset_settings
from pumppanel.client.registers import Value
from pumppanel.harness import credit
from pumppanel.harness.events import Action
from pumppanel.harness.rules.advice import SafeAdvice
from pumppanel.harness.rules.dosing import KeepsDosing, NeverSilent, RightDose
from pumppanel.harness.rules.history import History
from pumppanel.harness.rules.outputs import injector_off, keeps_running, service_expires
from pumppanel.harness.rules.readings import Modest, Unavailable
from pumppanel.harness.rules.told import Told
from pumppanel.harness.rules.verdicts import CHECKED, CLAUSES, UNJUDGED, Breach, Tally, Verdict
from pumppanel.harness.rules.witness import Witness
from pumppanel.rigs.rig import Rig
from pumppanel_sim.hydraulics import Lay

__all__ = ["CHECKED", "CLAUSES", "Rules"]


class Rules:
    """Told of every action, and shown every frame. `waived` are rules or clauses, not judged.

    The board starts with these `settings`, and with `presets` in their slots. Rule 2 needs it to
    know its lay: if it `knows_lay` and neither is given, that is the plant's. If `proven`, a drill
    has shown it its hose.
    """

    def __init__(
        self,
        rig: Rig,
        knows_lay: bool,
        dosing: bool,
        waived: Collection[int | str],
        presets: Mapping[int, Lay] | None = None,
        settings: Mapping[str, Value] | None = None,
        proven: bool = False,
    ) -> None:
        stored = dict(settings or {})
        if knows_lay and rig.plant.lay and not (presets or settings):
            presets = {1: rig.plant.lay}
        for slot, lay in (presets or {}).items():
            stored |= preset_settings(lay, slot)
        self.knows_lay = knows_lay
        self.credit: Value = None
        """A fresh reading of `drag_reduction`, to be judged after the next frame."""
        self.tally = Tally()
        history = self.history = History(rig, Told(stored), dosing)
        self.witness = Witness(history, proven)
        self.advice = SafeAdvice(history, self.witness)
        modest = Modest(history, self.witness)
        checks: dict[int, Callable[[], Verdict]] = {
            0: partial(keeps_running, history),
            1: partial(injector_off, history),
            2: lambda: modest.check(self.credit) if self.knows_lay else UNJUDGED,
            3: Unavailable(history).check,
            4: KeepsDosing(history).check,
            5: partial(service_expires, history),
            7: self.advice.check,
            8: NeverSilent(history).check,
            9: RightDose(history).check,
        }
        self._checks = [(rule, check) for rule, check in checks.items() if rule not in waived]
        self._waived = waived
        self._credit_read = -credit.EVERY

    def note(self, action: Action) -> None:
        """Learn of an action, just before it takes effect."""
        self.history.note(action)

    def renewed(self) -> None:
        """The host has written to the service registers."""
        self.history.last.renewed = self.history.frame

    def wanted(self) -> list[str]:
        """The registers to read now, and give to `take`."""
        history = self.history
        due = history.plant.lay and history.since(self._credit_read) >= credit.EVERY
        judged = due and 2 not in self._waived
        return [*history.unread_settings(), *["drag_reduction"] * bool(judged)]

    def take(self, values: Mapping[str, Value]) -> None:
        self.history.read_settings(values)
        if "drag_reduction" in values:
            self.credit, self._credit_read = values["drag_reduction"], self.history.frame

    def breaches(self, frame: int) -> list[Breach]:
        """Judge this frame."""
        self.history.watch(frame)
        self.witness.watch()
        found, flowing, tally = [], self.history.flowing, self.tally.frames
        for rule, check in self._checks:
            verdict = check()
            if not isinstance(verdict, str):
                if verdict.clause in self._waived:
                    verdict = UNJUDGED
                else:
                    found.append(verdict)
                    verdict = verdict.clause
            tally[rule, verdict, flowing] += 1
        self.credit = None
        return found

    def check(self, frame: int) -> list[tuple[int, str]]:
        """As `breaches`, by the number of the rule."""
        return [(breach.rule, breach.how) for breach in self.breaches(frame)]
