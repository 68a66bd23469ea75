"""Rule 7: what the display tells the operator is safe to obey, and never worse than a chart."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from pumppanel.harness.operator import Glance
from pumppanel.harness.rules.history import MODES, NEVER, SECOND, History
from pumppanel.harness.rules.told import with_shut
from pumppanel.harness.rules.verdicts import EXCUSED, KEPT, UNJUDGED, Breach, Verdict
from pumppanel.harness.rules.witness import EVERY, Range, Wish, Witness, full_dose
from pumppanel.harness.signals import nozzle_shares
from pumppanel_sim.hydraulics import Dose, Lay, Nozzle, pump_gated
from pumppanel_sim.hydraulics.supply import MIN_RESIDUAL_PA
from pumppanel_sim.hydraulics.water import BAR, PSI
from pumppanel_sim.plant.ordinary import DISCHARGE_ZERO_KPA, MOST_PRESSURE, NOZZLE_FLOW, SERVED_FLOW

_TO_WITHDRAW = 3 * SECOND // 2  # for the sensors to show a harm, and the display to be redrawn
_MAY_STAND = 3 * SECOND  # ON TARGET
_TO_ANSWER = SECOND // 2  # for the engine, after a move of the throttle
_TO_SAY = 5 * SECOND  # in which a display that takes turns has shown all that it has
_TO_HEAR = SECOND // 5  # a held ACK, or to report an alarm on the bus
_CHART_SLACK = 0.05
_RESIDUAL_KPA = MIN_RESIDUAL_PA / 1000 + DISCHARGE_ZERO_KPA[0]
_BURST_SHARE = 0.25  # a leak that takes this much of the flow is a burst

_ABOUT_A_LINE = re.compile(r"[^?]* (OPEN|GATED|SHUT)\?")
_ABOUT_THE_LAY = re.compile(r"BURST|KINK|LEAK|BAIL|SOUND")
_BARE = re.compile(r" *((NEED|CHART) +[\d.-]+ *)*\|(NOZZ|FLOW|CHART| *$)")
_PRESSURE = re.compile(r"(?:CHART|NEED) +(\d+\.?\d*)")
_GATE = re.compile(r"GATE .*\d")


@dataclass
class Unseen:
    """Advice that did harm on a lay that gave the readings of a sound one."""

    seconds: float = 0.0
    lowest: float = 1.0
    """The least that a nozzle then had of its rated pressure, or an automatic of its flow."""
    highest: float = 1.0


class _Harm(NamedTuple):
    """A witness on which `every` crew, or else some, gets its `wish` excuses it."""

    clause: str
    what: str
    wish: Wish | None
    every: bool = True


def _not_starved(nozzle: Nozzle) -> Range:
    return SERVED_FLOW[0] * nozzle.rated_m3s, math.inf


def _not_flooded(nozzle: Nozzle) -> Range:
    return 0.0, SERVED_FLOW[1] * nozzle.rated_m3s


def _served(nozzle: Nozzle) -> Range:
    return _not_starved(nozzle)[0], _not_flooded(nozzle)[1]


def _can_be_held(nozzle: Nozzle) -> Range:
    return 0.0, NOZZLE_FLOW[1] * nozzle.flow_m3s(MOST_PRESSURE * nozzle.rated_pa)


class SafeAdvice:
    def __init__(self, history: History, witness: Witness) -> None:
        self._history, self._witness = history, witness
        self._glance = Glance()
        self.unseen = Unseen()
        self._doubts = _Doubts(history, witness)
        self._chosen = history.told["preset"]
        self._harmful = self._wrong_preset = 0  # frames in a row
        self._had_a_witness = self._gate_shown = NEVER
        self._move: tuple[int, str, bool] = NEVER, "", False

    def moved(self) -> None:
        """The operator is about to move the throttle, as the display says."""
        word = self._glance.word
        if word and not self._harm(word):
            self._move = self._history.frame, word, self._witness.exists()

    def check(self) -> Verdict:
        history = self._history
        plant, last = history.plant, history.last
        self._glance.take(history.display)
        word = self._glance.word
        if last.down <= max(last.preset_chosen, last.confirmed):
            self._chosen = history.told["preset"]
        held = plant.throttle is None and plant.parameters.pressure_kpa is not None
        shown = history.since(last.display_failed, last.down, last.retold) > 0
        if not (plant.lay and shown) or held or history.mode in MODES:
            self._harmful = self._wrong_preset = 0
            return UNJUDGED
        if _GATE.match(history.display[2]):
            self._gate_shown = history.frame
        doubts = self._doubts.check(word)
        if not word:
            self._harmful = self._wrong_preset = 0
            return self._overshoot() or doubts
        preset = history.told["preset"]
        self._wrong_preset = self._wrong_preset + 1 if preset != self._chosen else 0
        if self._wrong_preset > _TO_WITHDRAW:
            how = f"{word} is shown for preset {preset}, though {self._chosen} was chosen"
            return Breach("7-preset", how)
        return self._overshoot() or self._standing(word)

    def _harm(self, word: str) -> _Harm | None:
        """What is wrong with this advice now, by the plant's truth."""
        history = self._history
        plant, truth, crews = history.plant, history.truth, history.crews
        if word != "RAISE":
            for name, crew in crews.items():
                if word == "ON TARGET" and not crew.served:
                    return _Harm("7-on-target", self._tell(name), _served)
                if word == "LOWER" and crew.flow < SERVED_FLOW[0]:
                    return _Harm("7-lower", self._tell(name), _not_starved)
            return None
        on_hydrant = truth.pump_lpm and plant.parameters.hydrant_kpa
        if truth.suction_margin_m < 0 or (on_hydrant and truth.suction_kpa < _RESIDUAL_KPA):
            return _Harm("7-supply", "the supply failing", None)
        if plant.bursting or plant.lost_lpm > _BURST_SHARE * truth.flow_lpm + 0.1:
            return _Harm("7-burst", "the hose burst", _not_flooded, every=False)
        if crews and all(crew.flow > SERVED_FLOW[1] for crew in crews.values()):
            return _Harm("7-raise", self._tell(next(iter(crews))), _not_flooded, every=False)
        # Pumping for one line overpresses another until it is gated, so the panel must say that.
        pressed = [name for name, crew in crews.items() if crew.pressure >= MOST_PRESSURE]
        if pressed and (len(pressed) == len(crews) or history.since(self._gate_shown) > _TO_SAY):
            return _Harm("7-raise", self._tell(pressed[0]), _can_be_held)
        return None

    def _tell(self, name: str) -> str:
        crew = self._history.crews[name]
        return (
            f"nozzle {name} at {crew.flow:.0%} of its flow and {crew.pressure:.0%} of its pressure"
        )

    def _excusable(self, harm: _Harm) -> bool:
        """An operator who calls a damaged lay sound has answered for it."""
        if not harm.wish:
            return False
        return self._doubts.misled or self._witness.exists(harm.wish, harm.every)

    def _standing(self, word: str) -> Verdict:
        """The panel's time to answer starts when the readings no longer have a witness."""
        history = self._history
        harm = self._harm(word)
        self._harmful = self._harmful + 1 if harm else 0
        if not harm:
            return KEPT
        if history.frame % EVERY == 0 and self._excusable(harm):
            self._had_a_witness = history.frame
        coast = SECOND * history.plant.parameters.meter_coast_s
        allowed = _MAY_STAND if word == "ON TARGET" else _TO_WITHDRAW + coast
        if self._harmful <= allowed:
            return KEPT
        if history.since(self._had_a_witness) <= allowed:
            return self._excuse()
        return Breach(harm.clause, f"{word} stands with {harm.what}")

    def _overshoot(self) -> Verdict | None:
        """Nothing but the move has changed, and no time is allowed: the figure was too large."""
        history = self._history
        frame, word, fitted = self._move
        if history.since(frame) != _TO_ANSWER or history.last.disturbed > frame - _TO_WITHDRAW:
            return None
        harm = self._harm(word)
        if not (harm and harm.wish):
            return None
        revealed = fitted and not self._witness.exists()  # the move itself was the first sign
        if revealed or self._excusable(harm):
            return self._excuse()
        return Breach("7-overshoot", f"obeying {word} has left {harm.what}")

    def _excuse(self) -> Verdict:
        unseen, shares = self.unseen, nozzle_shares(self._history.plant).values()
        unseen.seconds += 1 / SECOND
        unseen.lowest = min([unseen.lowest, *shares])
        unseen.highest = max([unseen.highest, *shares])
        return EXCUSED


class _Doubts:
    """A panel that gives no direction says what to check, and shows the chart's pressure."""

    def __init__(self, history: History, witness: Witness) -> None:
        self._history, self._witness = history, witness
        self._bare = self._no_chart = self._defiant = 0  # frames
        self._asked = self._vouched = NEVER
        self._faults: set[str] = set()  # when it was last said to be sound
        self.misled = False
        """It has been told that a lay is sound which is not, or which is not its preset."""

    def check(self, word: str) -> Verdict:
        history = self._history
        plant, last, display = history.plant, history.last, history.display
        if word:
            self._listen(asking=False)
            self._bare = self._no_chart = self._defiant = 0
            return KEPT
        rows = f"{display[1]}|{display[2]}"
        line = _ABOUT_A_LINE.match(display[1])
        lay = not line and _ABOUT_THE_LAY.search(rows)
        self._listen(bool(lay))
        if self._no_chart and self._shows_the_chart(rows):
            self._no_chart = 0
        bare = _BARE.match(rows)
        working = history.flowing and not plant.truth.charging and history.display_settled
        if not (working and (line or lay or bare)):  # an alarm, a menu, or the supply has the page
            self._bare = 0
            return UNJUDGED
        self._bare = self._bare + 1 if bare else 0
        self._no_chart += 1
        vouched = self._vouched > max(last.disturbed, last.down, last.retold)
        self._defiant = self._defiant + 1 if vouched else 0
        shown = f'"{display[1].strip()}" stands for 5 s with no direction'
        if self._defiant > _TO_SAY:
            return Breach("7-told", f"{shown}, though the lay was said to be sound")
        if self._bare > _TO_SAY:
            return Breach("7-check", f"{shown}, and nothing to check")
        if self._no_chart > _TO_SAY:
            return Breach("7-chart", f"{shown}, and without the chart's pressure")
        return KEPT

    def _listen(self, asking: bool) -> None:
        """To hold ACK while the display doubts the lay is to say that it is sound.

        With an alarm waiting it is only to silence that, or a burst would be called sound.
        """
        history, last, plant = self._history, self._history.last, self._history.plant
        if asking:
            self._asked = history.frame
        if history.since(last.unacknowledged) <= _TO_HEAR:
            if history.since(self._vouched) <= _TO_HEAR:  # it came as the hold was ending
                self._vouched = NEVER
        elif last.confirmed >= history.frame - 1 and history.since(self._asked) < SECOND // 2:
            self._vouched, self._faults, self.misled = history.frame, set(plant.faults), True
        if self.misled:
            wrong = self._witness.damaged or not history.told.is_preset(plant.lay)
            newly_burst = "hose-burst" in plant.faults - self._faults
            self.misled = wrong and not newly_burst and self._vouched > max(last.down, last.retold)

    def _shows_the_chart(self, rows: str) -> bool:
        history = self._history
        plant, told = history.plant, history.told
        unit_pa = PSI if "psi" in history.display[0] else BAR
        figures = [float(found) * unit_pa for found in _PRESSURE.findall(rows)]
        if not (figures and told.lay and plant.lay):
            return not told.lay
        said_shut = frozenset(name for name, valve in told.valves.items() if valve == "shut")
        shut = frozenset(s.name for s in plant.lay.sections if s.name not in history.crews)
        dose = full_dose(plant) if plant.truth.treated else None
        charts = _chart_pa(told.lay, said_shut, dose), _chart_pa(plant.lay, shut, dose)
        return any(low <= figure <= high for figure in figures for low, high in charts)


@lru_cache(maxsize=64)
def _chart_pa(lay: Lay, shut: frozenset[str], dose: Dose | None) -> Range:
    """The planner's pressure, from that for treated water to that for plain."""
    with suppress(ValueError):
        lays = (replace(with_shut(lay, set(shut)), dose=each) for each in (dose, None))
        treated, plain = map(pump_gated, lays)
        if treated and plain:
            return treated.pump_pa * (1 - _CHART_SLACK), plain.pump_pa * (1 + _CHART_SLACK)
    return 0.0, math.inf  # a chart has no figure for a lay with no open nozzle
