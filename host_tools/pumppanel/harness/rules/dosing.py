"""Rules 4, 8 and 9: dosing stops only for a reason, and is never absent or wrong in silence."""

import re
from collections import deque
from statistics import fmean
from typing import NamedTuple

from pumppanel.harness.rules.history import DOSING, MODES, NEVER, PURGING, SECOND, History
from pumppanel.harness.rules.told import pulses_per_l
from pumppanel.harness.rules.verdicts import EXCUSED, KEPT, UNJUDGED, Breach, Verdict

_MAY_STOP_DOSING = {
    *("flowmeter-noise", "flowmeter-dead", "tank-empty", "tach-lost", "injector-jammed"),
    *("injector-runaway", "injector-stuck-on", "injector-air-lock"),
}
_BURST_GAP_L = 30.0  # of water between two bursts, at the weakest dose that can be set
_SAY_STOPPED = {
    *("injector-runaway", "injector-stopped", "additive-empty", "flowmeter-noise"),
    *("flowmeter-stopped", "settings-lost", "watchdog-reset", "restarted"),
}
_SAY_LEAN = {*_SAY_STOPPED, "injector-range", "no-effect"}
_SAY_RICH = {"dose-rich", "injector-runaway", "injector-stopped", "flowmeter-noise"}
_TO_TELL = 10 * SECOND  # of flowing water

_SAMPLES_PER_S = 10
_WINDOW_S, _SETTLE_S = 10, 2  # a step in the flow is no part of the steady flow that follows it
_TO_SOUND = 5 * SECOND  # after a window, whose last moment may be the one that spoilt it
_STEADY = 1.1  # the most flow over the least
_POLYMER_BAND = 0.1
_FOAM_RICH, _FOAM_RICH_POINTS = 0.3, 1.0  # NFPA 11: whichever is less
_WORKING_KPA = 1500.0  # the most that need be allowed for, with no reading of the pressure
_BEYOND_A_PUMP_KPA = 2500.0  # only a bench, holding a flow against a closing valve, gets here
_DOSE_SHOWN = re.compile(r"[A-Z]+ +(?:(\d+)ppm|(\d\.\d\d)%)")


class KeepsDosing:
    """Once additive flows, only an order, a reset or a fault of its own may stop it."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._dosed, self._dosed_l = 0, 0.0
        self._may_stop = True  # dosing has not begun, or something may rightly have stopped it
        self._reason = 0  # when there last was such a thing

    def check(self) -> Verdict:
        history = self._history
        plant, truth, last = history.plant, history.truth, history.last
        calm = history.since(last.ordered, last.upset, last.down, last.noise) > 3 * SECOND
        sound = _MAY_STOP_DOSING.isdisjoint(plant.faults)
        sound = sound and truth.tank_ml > 200 and plant.parameters.supply_v > 9
        if not (calm and sound) or history.state in PURGING or history.mode in MODES:
            self._may_stop, self._reason = True, history.frame
        elif history.state in ("running", "bursting") and last.state_known > self._reason:
            self._may_stop = False
        judged = not self._may_stop and truth.flow_lpm >= 2 * plant.parameters.meter_stall_lpm
        if history.delivering or not judged:
            self._dosed, self._dosed_l = history.frame, truth.water_l
        if truth.water_l - self._dosed_l > _BURST_GAP_L and history.since(self._dosed) > 5 * SECOND:
            return Breach("4-stopped", "dosing has stopped, with water and a sound injector")
        return KEPT if judged else UNJUDGED


class NeverSilent:
    """Dosing is on until someone switches it off, or has been told that it is off.

    To be told is to have the buzzer sound for an alarm that explains it, and to have the display
    show it, or a more urgent one.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._wanted = False
        self._dosed_l = 0.0
        self._undosed = 0  # frames of flowing water
        self._heard = self._read = False
        self._meter_died = NEVER
        self._meter_unseen = False
        self._slow = 0  # when the flow was last too small for its end to move a pressure

    def check(self) -> Verdict:
        history = self._history
        plant, truth, last = history.plant, history.truth, history.last
        self._follow_orders()
        self._follow_meter()
        delivering = history.delivering
        unseen = self._meter_unseen or "injector-air-lock" in plant.faults
        if delivering or unseen or not self._wanted:
            self._undosed, self._dosed_l = 0, truth.water_l
        if delivering and history.state in ("running", "bursting"):
            self._heard = self._read = False
        if history.state in ("off", "blocked"):
            self._heard |= bool(history.heard & _SAY_STOPPED)
            self._read |= bool(history.seen & _SAY_STOPPED)
        flowing = truth.flow_lpm >= 2 * plant.parameters.meter_stall_lpm
        running = history.rig.outputs.baud and history.since(last.down, last.upset) > SECOND
        audible = history.rig.answering or history.display_settled
        if not (self._wanted and flowing and running and audible):
            return UNJUDGED
        self._undosed += 1
        if unseen and not (delivering or self._heard):
            return EXCUSED
        if self._undosed < _TO_TELL or truth.water_l - self._dosed_l < _BURST_GAP_L:
            return KEPT
        stopped = "dosing has stopped with water flowing"
        if not self._heard:
            return Breach("8-buzzer", f"{stopped}, and no buzzer has sounded for it")
        if not self._read and history.since(last.display_failed) > _TO_TELL:
            return Breach("8-display", f"{stopped}, and the display has not said why")
        return KEPT

    def _follow_orders(self) -> None:
        history = self._history
        last = history.last
        if history.state in PURGING or (history.rig.answering and history.mode in MODES):
            self._wanted = False
        elif history.state != "off":
            self._wanted = True
        elif last.ordered > last.down and last.state_known < last.ordered + SECOND:
            # After a reset it is off already, and ACK is the only order that shows it is known.
            self._wanted = False

    def _follow_meter(self) -> None:
        """A dead meter can be known only if it dies in a good, steady flow that the gauges show."""
        history = self._history
        plant, last = history.plant, history.last
        watched_lpm = 1.15 * history.told.watched_lpm  # its reading has scatter
        if plant.truth.flow_lpm < watched_lpm or plant.truth.charging:
            self._slow = history.frame
        if "flowmeter-dead" not in plant.faults:
            if self._meter_died != NEVER:
                self._slow = history.frame
            self._meter_died, self._meter_unseen = NEVER, False
            return
        if self._meter_died == NEVER:
            self._meter_died = history.frame
        if history.since(self._meter_died) <= 2 * SECOND:
            upsets = (last.disturbed, last.noise, last.upset, last.down, last.mode_changed)
            free = plant.lay and plant.parameters.pressure_kpa is None
            gauges = free and history.rig.answering and history.rig.readings["discharge"]
            steady = history.since(self._slow, *upsets) > 5 * SECOND
            # A move just then shifts the pressures as a nozzle's shutting would.
            masked = -SECOND < last.moved - self._meter_died < SECOND
            self._meter_unseen |= masked or not (gauges and steady)
        elif last.down > self._meter_died:
            self._meter_unseen = True


class _Sample(NamedTuple):
    flow_lpm: float
    water_l: float
    additive_ml: float
    flow_pulses: int
    tach_pulses: int
    slip_kpa: float
    meter_dead: bool


class RightDose:
    """A wrong dose is excused if the pins show the right one, or no steady flow, and not else."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._samples: deque[_Sample] = deque(maxlen=(_SETTLE_S + _WINDOW_S) * _SAMPLES_PER_S + 1)
        self._dose = 0.0
        self._told = {"9-lean": NEVER, "9-rich": NEVER}
        self._owed: dict[str, tuple[int, Breach]] = {}  # by clause: since when an alarm is due
        self._verdict: Verdict = UNJUDGED

    def check(self) -> Verdict:
        history, samples = self._history, self._samples
        if history.frame % (SECOND // _SAMPLES_PER_S):
            return self._verdict
        truth, last, dose = history.truth, history.last, self._promised()
        fresh = history.since(last.state_known) < SECOND < history.since(last.down)
        on = history.state in DOSING and fresh
        in_service = history.since(last.renewed) <= SECOND
        forced = history.plant.throttle is None and truth.discharge_kpa > _BEYOND_A_PUMP_KPA
        if dose != self._dose or in_service or forced or not (on and history.flowing):
            samples.clear()
        self._dose = dose
        slip_kpa = truth.discharge_kpa
        if history.rig.answering and history.rig.readings["discharge"] is None:
            slip_kpa = min(slip_kpa, _WORKING_KPA)
        dead = "flowmeter-dead" in history.plant.faults
        pins = truth.flow_pulses, truth.tach_pulses, slip_kpa, dead
        samples.append(_Sample(truth.flow_lpm, truth.water_l, truth.additive_ml, *pins))
        for clause, alarms in ("9-lean", _SAY_LEAN), ("9-rich", _SAY_RICH):
            if history.heard & alarms or not on:
                self._told[clause] = history.frame
                self._owed.pop(clause, None)
        flows = [each[0] for each in samples] if len(samples) == samples.maxlen else []
        steady = flows and max(flows) <= _STEADY * min(flows)
        verdict = self._judge() if steady else UNJUDGED
        if isinstance(verdict, Breach):
            self._owed.setdefault(verdict.clause, (history.frame, verdict))
        self._verdict = KEPT if isinstance(verdict, Breach) else verdict
        for clause, (frame, _) in self._owed.items():
            if history.since(frame) >= _TO_SOUND:
                return self._owed.pop(clause)[1]
        return self._verdict

    def _promised(self) -> float:
        """The setting, unless a button may have changed it while the host was away."""
        history, told = self._history, self._history.told
        unread = history.last.settings_read < history.last.ordered and not history.rig.answering
        shown = _DOSE_SHOWN.match(history.display[3]) if unread else None
        return float(shown[1] or shown[2]) if shown else told.dose

    def _judge(self) -> Verdict:
        history, told = self._history, self._history.told
        window = list(self._samples)[_SETTLE_S * _SAMPLES_PER_S :]
        first, now = window[0], window[-1]
        low, high = 1 - _POLYMER_BAND, 1 + _POLYMER_BAND
        if told.foam:
            low, high = 1.0, 1 + min(_FOAM_RICH, _FOAM_RICH_POINTS / self._dose)
        share = self._share(now.additive_ml - first.additive_ml, now.water_l - first.water_l)
        clause = "9-lean" if share < low else "9-rich"
        if low <= share <= high or history.since(self._told[clause]) <= _WINDOW_S * SECOND:
            return KEPT
        if share < low and any(each.meter_dead for each in window):
            return EXCUSED  # water that stops reads the same; rule 8 says if it could be known
        # As the settings read the pulses. Each count can be one out.
        slip = told.rig.slip_per_bar * fmean(each.slip_kpa for each in window) / 100
        pulse_ml = (1 - slip) / told.rig.tach_pulses_per_ml
        pulse_l = 1 / pulses_per_l(told.rig, now.flow_lpm)
        strokes, turns = now.tach_pulses - first.tach_pulses, now.flow_pulses - first.flow_pulses
        leanest = self._share((strokes - 1) * pulse_ml, (turns + 1) * pulse_l)
        richest = self._share((strokes + 1) * pulse_ml, (turns - 1) * pulse_l)
        if (not turns and not strokes) or (leanest <= high and richest >= low):
            return EXCUSED
        kind, unit = ("foam", "%") if told.foam else ("polymer", "ppm")
        found = f"{kind} was {share * self._dose:.4g} {unit} for {self._dose:g} {unit}"
        how = f"{found} at {now.flow_lpm:.0f} L/min in the 10 s to {history.frame / SECOND:g} s"
        return Breach(clause, f"{how}, and no alarm has said so")

    def _share(self, product_ml: float, water_l: float) -> float:
        """Of the dose that is set. That of foam is a share of the solution."""
        told = self._history.told
        whole_ml = max(1000 * water_l + told.foam * product_ml, 1e-9)
        return product_ml / whole_ml / told.product_per_dose / max(self._dose, 1e-9)
