"""What has been done to the rig and when, which is what every rule is judged against."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from pumppanel.client.registers import ALARMS, REGISTERS, Value
from pumppanel.harness.events import Action
from pumppanel.harness.rules.told import AT_THE_PANEL, Told
from pumppanel.rigs.rig import Rig
from pumppanel_sim import pins
from pumppanel_sim.board.protocol import Event
from pumppanel_sim.plant import ordinary

SECOND = pins.FRAMES_PER_S
NEVER = -(10**9)
DOWN = int(Event.RESET | Event.STOPPED)
DOSING = ("waiting", "running", "bursting", "blocked")
PURGING = ("priming", "flushing", "manual")
MODES = ("manual", "simulate", "calibrate", "calculate")
GAUGE_FAULTS = {
    *("discharge-open", "discharge-short", "discharge-high"),
    *("sensor-supply-low", "converter1-missing", "converter1-hung"),
}

_WATER = ("flow", "throttle", "valve", "gate", "rig", "lay")
_WATER_FAULTS = ("hose-burst", "hose-kink", "strainer-blocked")
_BLINDING = GAUGE_FAULTS | {"flowmeter-noise", "flowmeter-dead"}
_HOLD = SECOND * 9 // 10  # "hold ACK for a second"
_TO_ACT = SECOND  # on an order
_STATES = {
    "OFF": "off",
    "STANDBY": "waiting",
    "DOSING": "running",
    "BLOCKED": "blocked",
    "PRIMING": "priming",
    "FLUSH": "flushing",
    "MANUAL": "manual",
}


@dataclass(slots=True)
class Last:
    """The last frame at which each thing happened."""

    flowed: int = NEVER
    disturbed: int = NEVER
    """The scenario changed the water's path or the rig, or was still ramping it."""
    moved: int = NEVER
    """The operator worked the throttle or a gate."""
    noise: int = NEVER
    upset: int = NEVER
    """The scenario cut the power, stalled the processor or the like."""
    down: int = NEVER
    ordered: int = NEVER
    """A button or a write."""
    confirmed: int = NEVER
    """ACK was held, or its like was sent over the bus."""
    unacknowledged: int = NEVER
    """An alarm was waiting for ACK."""
    purged: int = NEVER
    preset_chosen: int = NEVER
    retold: int = NEVER
    """The lay that the panel has been told of changed."""
    charged: int = NEVER
    renewed: int = NEVER
    jumper: int = NEVER
    answered: int = 0
    state_known: int = 0
    settings_read: int = 0
    mode_changed: int = 0
    display_failed: int = 0


class History:
    """What the panel says of itself comes from the bus, or from its display if the host is away."""

    def __init__(self, rig: Rig, told: Told, dosing: bool) -> None:
        self.rig, self.plant, self.truth = rig, rig.plant, rig.plant.truth
        self.told, self.frame, self.last = told, 0, Last()
        self.display: tuple[str, ...] = ()
        self.display_settled = False
        self.readable = False
        """The board answers from its real sensors, and has had a second to find its readings."""
        self.delivering = False
        self.armed = dosing
        """Someone has asked for the injector since the last reset."""
        self.flowing = self.water_changed = False
        self.crews: dict[str, ordinary.Crew] = {}
        self.lost_the_front = False
        """The hose is being charged, and the board has been unable to follow that throughout."""
        self.noisy_frames = 0
        self.state: object = "off"
        self.mode: object = "no-jumper"
        self.alarms: tuple[str, ...] = ()
        self.heard: set[str] = set()
        """The alarms that are on, and for which the buzzer has sounded or ACK has been pressed."""
        self.seen: set[str] = set()
        """Those that have been on the display, or behind another that was, or acknowledged."""
        self._remote = "display" not in rig.wiring.parts  # so a silent host is a dead panel
        self._hands: tuple[float | None, ...] = ()
        self._solution: object = None
        self._titles = {alarm.title: name for name, alarm in ALARMS.items()}
        self._ack_held, self._additive_ml = 0, 0.0
        self._acknowledged = NEVER

    def since(self, latest: int, *others: int) -> int:
        """Frames since the latest of these."""
        for frame in others:
            if frame > latest:
                latest = frame
        return self.frame - latest

    def unread_settings(self) -> tuple[str, ...]:
        """Only an order or a restart tells the panel anything. It cannot tell itself."""
        last = self.last
        stale = last.settings_read <= max(last.ordered, last.down, last.upset) + _TO_ACT
        due = stale or self.plant.buttons
        return AT_THE_PANEL if due and self.since(last.settings_read) >= SECOND // 5 else ()

    def read_settings(self, values: Mapping[str, Value]) -> None:
        if values.keys() >= set(AT_THE_PANEL):
            self._tell({name: values[name] for name in AT_THE_PANEL})
            self.last.settings_read = self.frame

    def _tell(self, values: Mapping[str, Value]) -> None:
        before = self.told.lay
        self.told.take(values)
        if self.told.lay != before:
            self.last.retold = self.frame

    def note(self, action: Action) -> None:
        kind, name, frame, last = action.kind, action.name, self.frame, self.last
        written: Mapping[str, Value] = action.value if kind == "write" else {}
        if kind in ("power", "inject", "stall") or written.get("command") == "restart":
            last.upset = frame
            last.flowed += round(action.value * SECOND) if kind == "stall" else 0
        if kind == "power" or (kind == "inject" and name != "hang"):
            self.armed, last.down = False, frame
        if kind in _WATER or name in _WATER_FAULTS:
            last.disturbed = max(last.disturbed, frame + action.ramp_frames)
        if kind not in ("write", "press", "release"):
            return
        last.ordered = frame
        key = written.get("remote_key") if written else name
        self.armed |= key in ("dose", "confirm") or bool({"dosing", "service_mode"} & {*written})
        if key == "confirm":
            last.confirmed = frame
        if key in ("ack", "confirm") or written.get("command") == "acknowledge":
            self._acknowledged = frame
        if key in ("preset", "lines") or any(each.startswith("preset") for each in written):
            last.preset_chosen = frame
        if any(REGISTERS[each].access == "service" for each in written):
            last.renewed = frame
        if name != "refused":
            self._tell({k: v for k, v in written.items() if REGISTERS[k].stored})

    def watch(self, frame: int) -> None:
        rig, last, plant, faults = self.rig, self.last, self.plant, self.plant.faults
        self.frame, self.display = frame, rig.display
        if rig.outputs.events & DOWN:
            self.armed, last.down = False, frame
        self._ack_held = self._ack_held + 1 if "ack" in plant.buttons else 0
        if self._ack_held == _HOLD:
            self.armed, last.confirmed = True, frame
        if plant.jumper:
            last.jumper = frame
        self.noisy_frames = self.noisy_frames + 1 if "flowmeter-noise" in faults else 0
        if self.noisy_frames:
            last.noise = frame
        if "display-missing" in faults or "display-hung" in faults or (rig.silent and self._remote):
            last.display_failed = frame
        self.display_settled = self.since(last.display_failed, last.down) > 4 * SECOND
        self._watch_the_panel()
        self._watch_the_water()

    def _watch_the_panel(self) -> None:
        rig, last, frame = self.rig, self.last, self.frame
        if rig.answering:
            last.answered = last.state_known = frame
            readings = rig.readings
            self.state, mode = readings["dosing_state"], readings["service_state"]
            self.alarms = cast(tuple[str, ...], readings["alarms"])
            if self.alarms and readings["unacknowledged"]:
                last.unacknowledged = frame
            if mode != self.mode:
                self.mode, last.mode_changed = mode, frame
        elif rig.silent or not rig.outputs.baud:  # the host is away, or the power is off
            last.answered = frame
            if self.since(last.display_failed, last.down) > SECOND:
                last.state_known = frame
                self.state = _STATES.get(self.display[3][:7].strip(), self.state)
                if (shown := self._title()) and shown not in self.alarms:
                    self.alarms += (shown,)
        real = self.mode not in MODES and frame - last.mode_changed >= SECOND
        self.readable = real and rig.answering and self.since(last.down, last.upset) > SECOND
        if self.state in PURGING:
            last.purged = frame
        if self.alarms or self.heard or self.seen:
            active, acknowledged = set(self.alarms), self.since(self._acknowledged) < _TO_ACT
            sounding = rig.outputs.level(pins.BUZZER)
            self.heard = active if sounding or acknowledged else self.heard & active
            self.seen = active if self._title() or acknowledged else self.seen & active

    def _title(self) -> str | None:
        """The alarm that the display names."""
        return self._titles.get(self.display[1].strip())

    def _watch_the_water(self) -> None:
        plant, truth, last, frame = self.plant, self.truth, self.last, self.frame
        self.delivering = truth.additive_ml > self._additive_ml
        self._additive_ml = truth.additive_ml
        self.flowing = truth.flow_lpm > plant.parameters.meter_stall_lpm
        if truth.flow_lpm > 0 and frame > last.flowed:
            last.flowed = frame
        self.water_changed = truth.solution is not self._solution
        if self.water_changed:
            self._solution, self.crews = truth.solution, ordinary.crews(plant)
        if (hands := (plant.throttle, *plant.gates.values())) != self._hands:
            self._hands, last.moved = hands, frame
        if truth.charging:
            last.charged = frame
            blind = self.mode in MODES or bool(plant.faults & _BLINDING)
            self.lost_the_front |= blind or self.since(last.down, last.retold) <= 1
        elif frame - last.charged > 4 * SECOND:
            self.lost_the_front = False
