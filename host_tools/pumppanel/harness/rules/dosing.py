"""Rules 4 and 8: dosing stops only for a reason, and never in silence."""

from pumppanel.client.registers import ALARMS, REGISTERS
from pumppanel.harness.rules.history import MODES, NEVER, PURGING, SECOND, History
from pumppanel_sim import pins

_MAY_STOP_DOSING = {
    *("flowmeter-noise", "flowmeter-dead", "tank-empty", "tach-lost", "injector-jammed"),
    *("injector-runaway", "injector-stuck-on", "injector-air-lock"),
}
_BURST_GAP_L = 30.0  # of water between two bursts, at the weakest dose that can be set
_EXPLANATIONS = {
    *("injector-runaway", "injector-stopped", "additive-empty", "flowmeter-noise"),
    *("flowmeter-stopped", "settings-lost", "watchdog-reset", "restarted"),
}
_TO_TELL = 10 * SECOND  # of flowing water
_WATCHED_LPM = 1.15 * REGISTERS["watched_flow"].default  # the meter's reading of it has scatter


class KeepsDosing:
    """Once additive flows, only an order, a reset or a fault of its own may stop it."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._additive_ml = self._dosed_l = 0.0
        self._dosed = 0
        self._excused = True  # dosing has not begun, or something may rightly have stopped it

    def check(self) -> str | None:
        history = self._history
        plant, last = history.rig.plant, history.last
        truth = plant.truth
        delivering, self._additive_ml = truth.additive_ml > self._additive_ml, truth.additive_ml
        calm = history.since(last.ordered, last.upset, last.down, last.noise) > 3 * SECOND
        sound = not plant.faults & _MAY_STOP_DOSING
        sound = sound and truth.tank_ml > 200 and plant.parameters.supply_v > 9
        if not (calm and sound) or history.state in PURGING or history.mode in MODES:
            self._excused = True
        elif history.rig.answering and history.state in ("running", "bursting"):
            self._excused = False
        if self._excused or delivering or truth.flow_lpm < 2 * plant.parameters.meter_stall_lpm:
            self._dosed, self._dosed_l = history.frame, truth.water_l
        elif (
            history.since(self._dosed) > 5 * SECOND and truth.water_l - self._dosed_l > _BURST_GAP_L
        ):
            return "dosing has stopped, with water flowing and the injector sound"
        return None


class NeverSilent:
    """Dosing is on until someone switches it off, or has been told that it is off.

    To be told is to have the buzzer sound for an alarm that explains it, with its title on the
    display. An air lock is judged with the drag credit, under rule 2.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._wanted = False
        self._additive_ml = self._dosed_l = 0.0
        self._undosed = 0  # frames of flowing water
        self._heard = self._read = False
        self._meter_died = NEVER
        self._meter_unseen = False
        self._slow = 0  # when the flow was last too small for its end to move a pressure

    def check(self) -> str | None:
        history = self._history
        rig, last = history.rig, history.last
        plant, truth = rig.plant, rig.plant.truth
        self._follow_orders()
        self._follow_meter()
        delivering, self._additive_ml = truth.additive_ml > self._additive_ml, truth.additive_ml
        unseen = self._meter_unseen or "injector-air-lock" in plant.faults
        if delivering or unseen or not self._wanted:
            self._undosed, self._dosed_l = 0, truth.water_l
        if delivering and history.state in ("running", "bursting"):
            self._heard = self._read = False
        if not (self._heard and self._read):
            self._listen()
        flowing = truth.flow_lpm >= 2 * plant.parameters.meter_stall_lpm
        self._undosed += flowing and history.readable
        if self._undosed < _TO_TELL or truth.water_l - self._dosed_l < _BURST_GAP_L:
            return None
        if not self._heard:
            return "dosing has stopped with water flowing, and no buzzer has sounded for it"
        if not self._read and history.since(last.display_failed) > _TO_TELL:
            return "dosing has stopped with water flowing, and the display has not said why"
        return None

    def _follow_orders(self) -> None:
        history = self._history
        last = history.last
        if not history.rig.answering:
            return
        if history.mode in MODES or history.state in PURGING:
            self._wanted = False
        elif history.state != "off":
            self._wanted = True
        elif last.ordered > last.down and history.since(last.ordered) < SECOND // 2:
            # After a reset it is off already, and ACK is the only order that shows it is known.
            self._wanted = False

    def _follow_meter(self) -> None:
        """A dead meter can be known only if it dies in a good, steady flow that the gauges show."""
        history = self._history
        plant, last = history.rig.plant, history.last
        if plant.truth.flow_lpm < _WATCHED_LPM or plant.truth.charging:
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

    def _listen(self) -> None:
        rig = self._history.rig
        if not rig.answering or self._history.state not in ("off", "blocked"):
            return
        active, fresh = rig.readings["alarms"], rig.readings["unacknowledged"]
        assert isinstance(active, tuple)
        assert isinstance(fresh, tuple)
        for name in _EXPLANATIONS.intersection(active):
            silenced = name not in fresh
            self._heard |= silenced or rig.outputs.level(pins.BUZZER)
            # A more urgent alarm has the display first, and the bottom line has the rest.
            titles = {
                ALARMS[each].title for each in fresh if ALARMS[each].rank <= ALARMS[name].rank
            }
            self._read |= silenced or rig.display[1].strip() in titles
