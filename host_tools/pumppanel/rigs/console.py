"""Hands and eyes at a simulated rig, worked by typed lines, for rehearsals over a port."""

from collections.abc import Callable

from pumppanel.errors import InputError
from pumppanel.files import fields, units
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.targets import flow_lpm
from pumppanel_sim import pins
from pumppanel_sim.plant import FAULTS, Plant

HELP = (
    "press BUTTON, release, jumper in|out, fault NAME, clear NAME, flow FLOW, pressure PRESSURE, "
    "still [PRESSURE], bypass FLOW, spin, look, display, tare, gauge, drum, cup"
)
_SPIN_LPM, _SPIN_FRAMES = 100.0, 25


class Hands:
    """The orders that need only the plant. Each line gets one line in answer."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._lift_m = plant.parameters.lift_m
        self._tare_l = self._tare_ml = 0.0

    def obey(self, line: str) -> str:
        """Carry a line out. One that makes no sense raises `InputError`."""
        word, _, rest = line.strip().partition(" ")
        order = self._orders(rest).get(fields.fold(word))
        if not order:
            raise InputError(f"unknown order {word[:40]!r}; give one of {HELP}")
        return order() or "done"

    def _orders(self, rest: str) -> dict[str, Callable[[], str | None]]:
        plant, truth = self._plant, self._plant.truth
        return {
            "press": lambda: plant.buttons.add(fields.choose(rest, pins.BUTTONS, "button")),
            "release": plant.buttons.clear,
            "jumper": lambda: setattr(plant, "jumper", fields.choose(rest, ("in", "out")) == "in"),
            "fault": lambda: plant.faults.add(fields.choose(rest, FAULTS, "fault")),
            "clear": lambda: plant.faults.discard(fields.choose(rest, FAULTS, "fault")),
            "flow": lambda: plant.hold_flow(flow_lpm(rest)),
            "bypass": lambda: plant.change(bypass_lpm=flow_lpm(rest)),
            "pressure": lambda: self._press(rest, False),
            "still": lambda: self._press(rest or "0 bar", True),
            "tare": self._tare,
            "gauge": lambda: f"{truth.discharge_kpa:.1f} kPa",
            "drum": lambda: f"{truth.water_l - self._tare_l:.2f} L",
            "cup": lambda: f"{truth.additive_ml - self._tare_ml:.2f} mL",
        }

    def _press(self, pressure: str, still: bool) -> None:
        """With the pump `still`, its inlet is at that pressure too."""
        most = "20 bar" if still else "40 bar"
        kpa = units.from_si(fields.quantity("pressure", pressure, "pressure", "0 bar", most), "kPa")
        fed_kpa = max(kpa, 1.0) if still and kpa else None
        self._plant.change(
            pressure_kpa=kpa, hydrant_kpa=fed_kpa, lift_m=0 if still else self._lift_m
        )
        if still:
            self._plant.hold_flow(0)

    def _tare(self) -> None:
        self._tare_l, self._tare_ml = self._plant.truth.water_l, self._plant.truth.additive_ml


class Console(Hands):
    """Adds the orders that need the board's outputs, or time to pass."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig.plant)
        self._rig = rig
        self._noticed: set[str] = set()
        self._spin_frames = 0
        rig.observers.append(self._watch)

    def _orders(self, rest: str) -> dict[str, Callable[[], str | None]]:
        return super()._orders(rest) | {
            "spin": self._spin,
            "look": self._look,
            "display": lambda: " | ".join(self._rig.display),
        }

    def _spin(self) -> None:
        self._plant.hold_flow(_SPIN_LPM)
        self._spin_frames = _SPIN_FRAMES

    def _look(self) -> str:
        """What has been on since the last look."""
        noticed, self._noticed = self._noticed, set()
        return " ".join(sorted(noticed)) or "nothing"

    def _watch(self, rig: Rig) -> None:
        level = rig.outputs.level
        on = {"lamp": level(pins.LAMP), "buzzer": level(pins.BUZZER), "motor": rig.outputs.duty > 0}
        self._noticed.update(name for name in on if on[name])
        self._spin_frames -= 1
        if not self._spin_frames:
            self._plant.hold_flow(0)
