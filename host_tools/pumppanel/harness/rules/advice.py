"""Rule 7: what the display tells the operator to do is safe to do, by the plant's truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pumppanel.harness.operator import Glance
from pumppanel.harness.rules.history import MODES, NEVER, SECOND, History
from pumppanel.harness.signals import flow_doubt, nozzle_share
from pumppanel_sim.hydraulics import Lay, solve_flow
from pumppanel_sim.hydraulics.supply import MIN_RESIDUAL_PA
from pumppanel_sim.hydraulics.water import LPM
from pumppanel_sim.plant.waterway import worn

_LEAST, _MOST = 0.8, 1.25  # of the nozzle's rating
_TO_WITHDRAW = 3 * SECOND // 2  # for the sensors to show a harm, and the display to be redrawn
_MAY_STAND = 3 * SECOND
_GAUGE_KPA = 25.0

# How far sound hose can be from its preset, as far as one flowmeter and one gauge can tell.
_ROUGHEST, _SMOOTHEST, _BEST_TREATED = 1.32, 0.68, 0.28
_LOSS_SLACK = 0.09


@dataclass
class Unseen:
    """Advice that did harm on a lay that gave the readings of a sound one."""

    seconds: float = 0.0
    lowest: float = 1.0
    """The weakest nozzle's share of its rating, at its least under ON TARGET or LOWER."""
    highest: float = 1.0
    """At its most under RAISE or ON TARGET."""


class SafeAdvice:
    def __init__(self, history: History, presets: Mapping[int, Lay]) -> None:
        self._history, self._presets = history, presets
        self._glance = Glance()
        self.unseen = Unseen()
        self._chosen: int | None = None
        self._harmful = self._high = self._wrong_preset = 0  # frames in a row
        self._polymer = False
        self._looked_sound = NEVER
        self._moved, self._share_before = NEVER, 1.0

    def moved(self) -> None:
        """The operator is about to move the throttle."""
        self._moved = self._history.frame
        share = nozzle_share(self._history.rig.plant)
        self._share_before = 1.0 if share is None else share
        if share is not None and self._looks_sound():  # the move itself may be the first sign
            self._looked_sound = self._moved

    def check(self) -> str | None:
        history = self._history
        plant, last = history.rig.plant, history.last
        self._polymer |= history.state != "off" and bool(plant.additive.curve)
        self._glance.take(history.rig.display)
        word = self._glance.word
        if last.down <= last.preset_chosen:
            self._chosen = history.preset
        held = plant.throttle is None and plant.parameters.pressure_kpa is not None
        sound_display = history.since(last.display_failed, last.down, last.preset_changed) > 0
        if not (word and plant.lay and sound_display) or held or history.mode in MODES:
            self._harmful = self._wrong_preset = 0
            return None
        stale = None not in (history.preset, self._chosen) and history.preset != self._chosen
        self._wrong_preset = self._wrong_preset + 1 if stale and last.confirmed < last.down else 0
        if self._wrong_preset > _TO_WITHDRAW:
            return f"{word} is shown for preset {history.preset}, though {self._chosen} was chosen"
        return self._judge(word, nozzle_share(plant))

    def _judge(self, word: str, share: float | None) -> str | None:
        harm = self._harm(word, share)
        self._harmful = self._harmful + 1 if harm else 0
        early = 0 < self._harmful <= _TO_WITHDRAW
        if self._harmful <= (_TO_WITHDRAW if word == "RAISE" else _MAY_STAND):
            harm = self._overshoot(share)
        high = share is not None and share > _MOST and word == "ON TARGET"
        self._high = self._high + 1 if high else 0
        due = harm or self._high > _MAY_STAND
        if not (due or early) or self._history.frame % 5:
            return None
        if harm and "supply" in harm:
            return harm
        if not self._looks_sound():  # the panel's time to answer starts when the sensors can tell
            return harm if self._history.since(self._looked_sound) > _TO_WITHDRAW else None
        self._looked_sound = self._history.frame
        if not due:
            return None
        self.unseen.seconds += 5 / SECOND
        if share is not None and word != "RAISE":
            self.unseen.lowest = min(self.unseen.lowest, share)
        if share is not None and word != "LOWER":
            self.unseen.highest = max(self.unseen.highest, share)
        return None

    def _harm(self, word: str, share: float | None) -> str | None:
        plant = self._history.rig.plant
        truth = plant.truth
        if word != "RAISE":
            weak = share is not None and share < _LEAST
            return f"{word} stands with a nozzle at {share:.0%} of its rating" if weak else None
        drawn = truth.pump_lpm and truth.suction_kpa < MIN_RESIDUAL_PA / 1000 - _GAUGE_KPA
        if truth.suction_margin_m < 0 or (drawn and plant.parameters.hydrant_kpa):
            return "RAISE is shown with the supply failing"
        if plant.bursting:
            return "RAISE is shown with the hose burst"
        if share is not None and share > _MOST:
            return f"RAISE is shown with the weakest nozzle at {share:.0%} of its rating"
        return None

    def _overshoot(self, share: float | None) -> str | None:
        """Half a second after a move, the engine has answered it and little else has changed."""
        history = self._history
        undisturbed = history.last.disturbed < self._moved - _TO_WITHDRAW
        if share is None or not (undisturbed and 25 <= history.since(self._moved) < 30):
            return None
        before = self._share_before
        if share > max(before, _MOST) or share < min(before - 0.02, _LEAST):
            return f"obeying took the weakest nozzle from {before:.0%} to {share:.0%} of its rating"
        return None

    def _looks_sound(self) -> bool:
        """Whether the ground is not the preset, yet the preset in sound hose could read alike."""
        history = self._history
        plant = history.rig.plant
        preset, rig = self._presets.get(history.preset or 0), plant.parameters
        as_stored = history.knows_lay and all(each >= 1 for each in plant.valves.values())
        if rig.line_transducers and history.has_the_preset and history.told.sees_all(plant):
            as_stored = True
        as_stored = as_stored and _SMOOTHEST < rig.hose_friction < _ROUGHEST
        if as_stored and abs(rig.nozzle_flow - 1) < 0.04:
            return False
        if preset is None:
            return history.preset is None or history.last.preset_chosen > NEVER
        preset = history.told.lay(replace(preset, dose=None), plant.truth.discharge_kpa)
        flow_m3s, doubt = plant.truth.flow_lpm * LPM, flow_doubt(plant)
        level_kpa = solve_flow(preset, 0.0).pump_pa / 1000

        def loss_kpa(friction: float, flow: float) -> float:
            return solve_flow(worn(preset, friction, 1), flow * flow_m3s).pump_pa / 1000 - level_kpa

        slack_kpa = _GAUGE_KPA + _LOSS_SLACK * loss_kpa(1, 1)
        least_kpa = loss_kpa(_BEST_TREATED if self._polymer else _SMOOTHEST, 1 - doubt) - slack_kpa
        most_kpa = loss_kpa(_ROUGHEST, 1 + doubt) + slack_kpa
        return least_kpa <= plant.truth.discharge_kpa - level_kpa <= most_kpa
