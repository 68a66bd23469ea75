"""The safety rules, checked after every frame against the plant and the pins.

Each limit is a promise from docs/safety.md, not the firmware's own timing.
"""

from collections.abc import Callable, Collection, Mapping

from pumppanel.client.registers import Value
from pumppanel.harness.events import Action
from pumppanel.harness.rules.advice import SafeAdvice
from pumppanel.harness.rules.dosing import KeepsDosing, NeverSilent
from pumppanel.harness.rules.history import History
from pumppanel.harness.rules.outputs import injector_off, keeps_running, service_expires
from pumppanel.harness.rules.readings import Modest, Unavailable
from pumppanel.rigs.rig import Rig
from pumppanel_sim.hydraulics import Lay

CHECKED = (1, 2, 3, 4, 5, 7, 8)


class Rules:
    """Told of every action, and shown every frame. `knows_lay`: the preset is the lay in use.

    `presets` are the lays that the board holds, by slot.
    """

    def __init__(
        self,
        rig: Rig,
        knows_lay: bool,
        dosing: bool,
        waived: Collection[int],
        presets: Mapping[int, Lay] | None = None,
    ) -> None:
        self._waived = waived
        history = self.history = History(rig, knows_lay, dosing)
        self.told = history.told
        self.advice = SafeAdvice(history, presets or {})
        self._modest = Modest(history)
        self._checks: tuple[tuple[int, Callable[[], str | None]], ...] = (
            (0, lambda: keeps_running(history)),
            (1, lambda: injector_off(history)),
            (2, self._modest.check),
            (3, Unavailable(history).check),
            (4, KeepsDosing(history).check),
            (5, lambda: service_expires(history)),
            (7, self.advice.check),
            (8, NeverSilent(history).check),
        )

    @property
    def knows_lay(self) -> bool:
        return self.history.knows_lay

    @knows_lay.setter
    def knows_lay(self, knows: bool) -> None:
        self.history.as_stored = self.history.same_lay = knows

    @property
    def credit(self) -> Value:
        """A fresh reading of `drag_reduction`, to be judged after the next frame."""
        return self._modest.credit

    @credit.setter
    def credit(self, reading: Value) -> None:
        self._modest.credit = reading

    def note(self, action: Action) -> None:
        """Learn of an action, just before it takes effect."""
        self.history.note(action)

    def renewed(self) -> None:
        """The host has written to the service registers."""
        self.history.last.renewed = self.history.frame

    def check(self, frame: int) -> list[tuple[int, str]]:
        """The rules that this frame breaks, and how. Rule 0 is that the firmware keeps running."""
        self.history.watch(frame)
        found = ((rule, check()) for rule, check in self._checks)
        return [(rule, how) for rule, how in found if how and rule not in self._waived]
