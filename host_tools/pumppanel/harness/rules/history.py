"""What has been done to the rig and when, which is what every rule is judged against."""

from dataclasses import dataclass

from pumppanel.client.registers import REGISTERS
from pumppanel.harness.events import Action
from pumppanel.harness.rules.told import Told
from pumppanel.rigs.rig import Rig
from pumppanel_sim.board.protocol import Event
from pumppanel_sim.pins import FRAMES_PER_S

SECOND = FRAMES_PER_S
NEVER = -(10**9)
DOWN = int(Event.RESET | Event.STOPPED)
PURGING = ("priming", "flushing", "manual")
MODES = ("manual", "simulate", "calibrate", "calculate")

_WATER = ("flow", "throttle", "valve", "gate", "rig", "lay")
_EYES = ("flowmeter-", "discharge-", "converter1-", "sensor-supply")
_WATER_FAULTS = ("hose-burst", "hose-kink", "strainer-blocked")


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
    """An order that may have started a purge."""
    purged: int = NEVER
    preset_chosen: int = NEVER
    preset_changed: int = NEVER
    charged: int = NEVER
    renewed: int = NEVER
    jumper: int = NEVER
    answered: int = 0
    mode_changed: int = 0
    display_failed: int = 0


class History:
    """`state` and `mode` are the last `dosing_state` and `service_state` that the board gave."""

    def __init__(self, rig: Rig, knows_lay: bool, dosing: bool) -> None:
        self.rig, self.frame, self.last = rig, 0, Last()
        self.as_stored = knows_lay
        """The ground is the lay of the preset that the run began with, and all of it is open."""
        self.same_lay = knows_lay
        """The same, whichever of its lines are open."""
        self.told = Told()
        self.preset: int | None = None
        """The board's, as last read."""
        self._first_preset: int | None = None
        self.armed = dosing
        """Someone has asked for the injector since the last reset."""
        self.lost_the_front = False
        """The hose is being charged, and the board has been unable to follow that throughout."""
        self._remote = "display" not in rig.wiring.parts  # so a silent host is a dead panel
        self._hands: tuple[float | None, ...] = ()
        self.noisy_frames = 0
        self.state: object = "off"
        self.mode: object = "no-jumper"

    def since(self, *frames: int) -> int:
        """Frames since the latest of these."""
        return self.frame - max(frames)

    @property
    def knows_lay(self) -> bool:
        """The preset in use is the lay on the ground, as far as the water has gone."""
        return self.as_stored and self.told.nothing and self.has_the_preset

    @property
    def has_the_preset(self) -> bool:
        settled = self.since(self.last.preset_chosen, self.last.down) > 2 * SECOND
        return (
            self.same_lay
            and settled
            and not self.lost_the_front
            and self.preset == self._first_preset
        )

    def read_preset(self, slot: int) -> None:
        if self.preset not in (None, slot):
            self.last.preset_changed = self.frame
        self.preset = slot
        if self.last.preset_chosen == NEVER:
            self._first_preset = self._first_preset or slot

    @property
    def readable(self) -> bool:
        """The board answers, and has had a second to find its readings."""
        return self.rig.answering and self.since(self.last.down, self.last.upset) > SECOND

    @property
    def display_settled(self) -> bool:
        return self.since(self.last.display_failed, self.last.down) > 4 * SECOND

    def note(self, action: Action) -> None:
        kind, name, frame, last = action.kind, action.name, self.frame, self.last
        if kind in ("power", "inject", "stall") or (
            kind == "write" and action.value.get("command") == "restart"
        ):
            last.upset = frame
            last.flowed += round(action.value * SECOND) if kind == "stall" else 0
        if kind == "power" or (kind == "inject" and name != "hang"):
            self.armed, last.down = False, frame
        if kind in _WATER or name in _WATER_FAULTS:
            last.disturbed = max(last.disturbed, frame + action.ramp_frames)
        if kind in ("write", "press", "release"):
            self._note_order(set(action.value) if kind == "write" else {name}, kind == "write")
        held = kind == "press" and name == "preset" and action.value >= SECOND
        if held or (kind == "write" and any(each.startswith("line") for each in action.value)):
            self.told.may_be_changed, last.preset_chosen = True, frame
        lay = self.rig.plant.lay
        gated = kind == "valve" and lay is not None and len(lay.sections) > 1
        self.same_lay &= kind != "lay"
        if kind in ("lay", "gate") or gated or (kind, name) == ("fault", "hose-burst"):
            self.as_stored = False

    def _note_order(self, names: set[str], written: bool) -> None:
        frame, last = self.frame, self.last
        last.ordered = frame
        self.armed |= bool(names & {"dosing", "service_mode", "remote_key", "dose", "ack"})
        if names & {"ack", "remote_key", "service_mode"}:
            last.confirmed = frame
        if any(name.startswith(("preset", "remote_key")) for name in names):
            last.preset_chosen = frame
            last.preset_changed = last.preset_changed if written else frame
            self.same_lay &= not any(name[6:7].isdigit() for name in names)  # a lay was edited
        self.as_stored &= self.same_lay
        if written and any(REGISTERS[name].access == "service" for name in names):
            last.renewed = frame

    def watch(self, frame: int) -> None:
        rig, last = self.rig, self.last
        plant, faults = rig.plant, rig.plant.faults
        self.frame = frame
        if rig.outputs.events & DOWN:
            self.armed, last.down = False, frame
        if plant.truth.flow_lpm > 0:
            last.flowed = max(last.flowed, frame)
        self.as_stored &= not plant.gates  # which the operator may have moved
        if (hands := (plant.throttle, *plant.gates.values())) != self._hands:
            self._hands, last.moved = hands, frame
        if plant.jumper:
            last.jumper = frame
        self.noisy_frames = self.noisy_frames + 1 if "flowmeter-noise" in faults else 0
        if self.noisy_frames:
            last.noise = frame
        if "display-missing" in faults or "display-hung" in faults or (rig.silent and self._remote):
            last.display_failed = frame
        if rig.answering:
            last.answered = frame
            self.state, mode = rig.readings["dosing_state"], rig.readings["service_state"]
            if mode != self.mode:
                self.mode, last.mode_changed = mode, frame
        elif rig.silent or not rig.outputs.baud:  # the host is away, or the power is off
            last.answered = frame
        if plant.truth.charging:
            last.charged = frame
            blind = self.mode in MODES or any(name.startswith(_EYES) for name in faults)
            self.lost_the_front |= blind or self.since(last.down, last.preset_changed) <= 1
        elif self.since(last.charged) > 4 * SECOND:
            self.lost_the_front = False
        if self.state in PURGING or "ack" in plant.buttons:
            last.purged = frame
