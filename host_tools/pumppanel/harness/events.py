"""The [rig] table and the [[event]] tables of a scenario, read into timed actions."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pumppanel.client.registers import REGISTERS, Value
from pumppanel.config import values
from pumppanel.errors import InputError
from pumppanel.files import catalogue, layfile, units
from pumppanel.files.fields import Table, choose, fold, located
from pumppanel_sim.hydraulics import Lay
from pumppanel_sim.pins import BUTTONS, FRAME_S
from pumppanel_sim.plant import FAULTS, RigParameters
from pumppanel_sim.plant.parameters import OUTLETS
from pumppanel_sim.wiring import PARTS

# key: (field of RigParameters, its unit). A ratio is written in % and held as a fraction.
RIG_KEYS = {
    "supply": ("supply_v", "V"),
    "pressure": ("pressure_kpa", "kPa"),
    "temperature": ("temperature_c", "degC"),
    "altitude": ("altitude_m", "m"),
    "lift": ("lift_m", "m"),
    "hydrant": ("hydrant_kpa", "kPa"),
    "hydrant_flow": ("hydrant_lpm", "L/min"),
    "water_tank": ("water_tank_l", "L"),
    "pump_shutoff": ("pump_shutoff_kpa", "kPa"),
    "pump_rated_pressure": ("pump_rated_kpa", "kPa"),
    "pump_rated_flow": ("pump_rated_lpm", "L/min"),
    "pulsation": ("pulsation_kpa", "kPa"),
    "pulsation_frequency": ("pulsation_hz", "Hz"),
    "hammer": ("hammer_kpa", "kPa"),
    "hose_friction": ("hose_friction", "ratio"),
    "line_friction": ("line_friction", "ratio by section"),
    "leak": ("leak", "ratio"),
    "nozzle_flow": ("nozzle_flow", "ratio"),
    "empty_hose": ("empty_hose", "boolean"),
    "line_transducers": ("line_transducers", "boolean"),
    "outlet_k": ("outlet_k", "number"),
    "meter_k": ("meter_pulses_per_l", "1/L"),
    "meter_droop": ("meter_droop", "ratio"),
    "meter_jitter": ("meter_jitter", "ratio"),
    "meter_stall": ("meter_stall_lpm", "L/min"),
    "meter_blades": ("meter_blades", "ratio"),
    "meter_coast": ("meter_coast_s", "s"),
    "bypass": ("bypass_lpm", "L/min"),
    "bypass_k": ("bypass_pulses_per_l", "1/L"),
    "injector_flow": ("injector_mlpm", "mL/min"),
    "injector_k": ("tach_pulses_per_ml", "1/mL"),
    "injector_deadband": ("deadband", "ratio"),
    "injector_lag": ("lag_s", "s"),
    "injector_stall": ("stall", "ratio"),
    "injector_slip": ("slip_per_bar", "ratio per bar"),
    "injector_ripple": ("ripple", "ratio"),
    "injector_stroke": ("stroke_ml", "mL"),
    "injector_load": ("load_per_bar", "ratio per bar"),
    "injector_breakaway": ("breakaway", "ratio"),
    "tank": ("tank_l", "L"),
    "adc_noise": ("adc_noise_lsb", "number"),
    "current_loops": ("current_loops", "boolean"),
    "suction_zero": ("suction_zero_kpa", "kPa"),
    "suction_span": ("suction_span", "ratio"),
    "discharge_zero": ("discharge_zero_kpa", "kPa"),
    "discharge_span": ("discharge_span", "ratio"),
    "sensor_supply": ("sensor_supply_v", "V"),
    "suction_loop": ("suction_loop", "boolean"),
    "suction_min": ("suction_min_kpa", "kPa"),
    "suction_max": ("suction_max_kpa", "kPa"),
    "discharge_loop": ("discharge_loop", "boolean"),
    "discharge_min": ("discharge_min_kpa", "kPa"),
    "discharge_max": ("discharge_max_kpa", "kPa"),
    "temperature_loop": ("temperature_loop", "boolean"),
    "temperature_min": ("temperature_min_c", "degC"),
    "temperature_max": ("temperature_max_c", "degC"),
}
OPERATORS = ("obeys", "away", "answers", "chart")
_WORDS = {
    "operator": OPERATORS,
    "jumper": ("in", "out"),
    "host": ("silent", "talking"),
    "power": ("cut", "off", "on"),
    "inject": ("exception", "ctrl-c", "hang", "corrupt-settings", "full-flash"),
}
_ACTION_KEYS = (
    *("lay", "flow", "throttle", "valve", "gate"),
    *("fault", "clear", "refill", "press", "write", "stall"),
    *_WORDS,
    *RIG_KEYS,
)
EVENT_KEYS = ("at", "over", "hold", "refused", "on", *_ACTION_KEYS)
_NEEDS = {"jumper": "service", "host": "service", "power": "power", "stall": "stall"}
_SHORTEST_ON_A_PORT = 5  # frames; the test registers would stretch a shorter press
_RAMPED = ("flow", "throttle", "valve", "gate", "rig")
_PLACES = {"hose-burst": "burst_section", "hose-kink": "kink_section"}
_ONLY_AT_PINS = re.compile(r"sensor.supply|converter|fram-|water-sender|outlet\d")
_PART_OF = {
    "temperature": "thermometer",
    "water": "converter1",
    **{f"outlet{number}": "converter2" for number in OUTLETS},
}


@dataclass(frozen=True)
class Action:
    """One thing that is done to the rig before the frame after `frame`."""

    frame: int
    kind: str
    name: str = ""
    value: Any = None
    ramp_frames: int = 0

    @property
    def needs(self) -> str:
        """The capability that it takes, if any."""
        if self.kind == "inject":
            return "flash" if self.name in ("corrupt-settings", "full-flash") else self.name
        if self.kind == "press" and self.value < _SHORTEST_ON_A_PORT:
            return "pins"
        if self.kind == "fault" and self.name.startswith("display-"):
            return "display"
        if self.kind in ("fault", "clear", "rig") and _ONLY_AT_PINS.match(self.name):
            return "" if self.kind == "clear" else "pins"
        if self.kind == "write" and any(REGISTERS[n].access == "service" for n in self.value):
            return "service"
        if self.kind == "write" and self.value.get("command") in ("restart", "save"):
            return "power"  # on a real board these would put a scenario's settings in flash
        return _NEEDS.get(self.kind, "")

    @property
    def part(self) -> str:
        """The part of the board that it takes, if any."""
        if self.kind == "press":
            return "buttons" if self.value < _SHORTEST_ON_A_PORT else ""
        return part_of_fault(self.name) if self.kind == "fault" else ""


def part_of_fault(fault: str) -> str:
    """The part that a board must have for this fault to happen, if there is one."""
    subject = fault.partition("-")[0]
    return subject if subject in PARTS else _PART_OF.get(subject, "")


def read_frames(table: Table, key: str, low: str = "0 s", default: str | None = None) -> int:
    """A time, as a number of frames."""
    return round(table.quantity(key, "time", low, "1000 h", default) / FRAME_S)


def read_names(table: Table, key: str, known: Collection[str]) -> list[str]:
    """One of the known names, or a list of them."""
    given = table.raw(key, [])
    with located(f"{table.where}: {key}"):
        return [choose(str(n), known) for n in (given if isinstance(given, list) else [given])]


def read_settings(table: Table) -> dict[str, Value]:
    """Values for holding registers."""
    settings: dict[str, Value] = {}
    for key in table:
        with located(table.where):
            name = choose(key, REGISTERS, "setting")
            if REGISTERS[name].space != "holding":
                raise InputError(f"{name} is a reading, and cannot be written")
            if name in (*values.LINE, "transaction"):
                raise InputError(f"{name} belongs to the harness, which is using the bus")
        entry = REGISTERS[name]
        if entry.type == "bits":
            settings[name] = tuple(read_names(table, key, entry.choices))
        else:
            with located(table.where):
                settings[name] = values.parse(entry, table.raw(key))
    return settings


def _rig_value(table: Table, key: str, lay: Lay | None) -> object:
    unit = RIG_KEYS[key][1]
    if unit == "ratio by section":
        named = table.table(key, [section.name for section in lay.sections] if lay else None)
        return tuple((name, named.quantity(name, "ratio")) for name in named)
    if key in ("pressure", "hydrant") and fold(str(table.raw(key))) == "none":
        return None
    special: dict[str, Callable[[], float | bool]] = {
        "boolean": lambda: table.boolean(key),
        "number": lambda: table.number(key),
        "ratio": lambda: table.quantity(key, "ratio"),
        "ratio per bar": lambda: table.quantity(key, "ratio per pressure") * 1e5,
    }
    if unit in special:
        return special[unit]()
    with located(f"{table.where}: {key}"):
        return units.parse_in(table.raw(key), unit)


def read_rig(table: Table, before: RigParameters, lay: Lay | None = None) -> RigParameters:
    """The rig with the changes that a table gives. Sections that it names must be in `lay`."""
    given = [key for key in RIG_KEYS if key in table]
    changes: dict[str, Any] = {RIG_KEYS[key][0]: _rig_value(table, key, lay) for key in given}
    try:
        return replace(before, **changes)
    except ValueError as error:
        keys = [key for key, (name, _) in RIG_KEYS.items() if str(error).startswith(name)]
        raise InputError(": ".join([table.where, *keys, str(error)])) from None


class EventReader:
    """Reads events in the order of their times, so each is checked against the rig it meets."""

    def __init__(self, folder: Path, rig: RigParameters, lay: Lay | None) -> None:
        self._folder, self._rig, self._lay = folder, rig, lay

    def read(self, tables: list[Table], end: int) -> list[Action]:
        actions: list[Action] = []
        for frame, table in sorted(((read_frames(t, "at"), t) for t in tables), key=lambda p: p[0]):
            if frame > end:
                raise table.error("at", f"{table.raw('at')} is after the end of the scenario")
            if not any(key in table for key in _ACTION_KEYS):
                raise InputError(f"{table.where}: does nothing; give a flow, a fault or the like")
            for key, partner in (("hold", "press"), ("refused", "write")):
                if key in table and partner not in table:
                    raise table.error(key, f"belongs with {partner}")
            found = [*self._water(table, frame), *self._upsets(table, frame)]
            if ramp := read_frames(table, "over", default="0 s"):
                if not any(action.kind in _RAMPED for action in found):
                    raise table.error(
                        "over", "belongs with a flow, throttle, valve, gate or rig value"
                    )
                found = [replace(a, ramp_frames=ramp) if a.kind in _RAMPED else a for a in found]
            actions += [*self._places(table, frame), *found]
        return sorted(actions, key=lambda action: action.frame)

    def _water(self, table: Table, frame: int) -> Iterator[Action]:
        if "lay" in table:
            self._lay = read_lay(table, self._folder)
            yield Action(frame, "lay", value=self._lay)
        table.one_of("flow", "throttle", required=False)
        if "flow" in table:
            flow_m3s = table.quantity("flow", "flow", "0 L/min", "20000 L/min")
            yield Action(frame, "flow", value=min(round(flow_m3s * 60_000, 9), 20_000))
        for key in ("throttle", "valve", "gate", "on", "operator"):
            if key in table and not self._lay:
                raise table.error(key, 'needs a lay; give lay = "FILE" at the top')
        if "throttle" in table:
            yield Action(frame, "throttle", value=_share(table, "throttle"))
        if "valve" in table and self._lay:
            valves = table.table("valve", [section.name for section in self._lay.sections])
            yield from (Action(frame, "valve", name, _share(valves, name)) for name in valves)
        if "gate" in table and self._lay:
            gates = table.table("gate", [section.name for section in self._lay.sections])
            for name in gates:
                if self._lay.section(name).parent is not None:
                    raise gates.error(name, "does not start at the pump; move it with valve")
                yield Action(frame, "gate", name, _share(gates, name))
        self._rig = read_rig(table, self._rig, self._lay)
        for key, (name, _) in RIG_KEYS.items():
            if key in table:
                yield Action(frame, "rig", name, getattr(self._rig, name))

    def _places(self, table: Table, frame: int) -> Iterator[Action]:
        """Moves a burst, leak or kink to the section that `on` names, or back to the first."""
        fields = [_PLACES[name] for name in read_names(table, "fault", FAULTS) if name in _PLACES]
        fields += [_PLACES["hose-burst"]] * ("leak" in table)
        section = None
        if "on" in table and self._lay:
            if not fields:
                raise table.error("on", f"belongs with leak, or the fault {' or '.join(_PLACES)}")
            section = table.choice("on", [each.name for each in self._lay.sections])
        for name in fields:
            if getattr(self._rig, name) != section:
                self._rig = replace(self._rig, **{name: section})  # type: ignore[arg-type]
                yield Action(frame, "rig", name, section)

    def _upsets(self, table: Table, frame: int) -> Iterator[Action]:
        cleared = read_names(table, "clear", [*FAULTS, "all"])
        yield from (Action(frame, "clear", n) for n in (FAULTS if "all" in cleared else cleared))
        yield from (Action(frame, "fault", name) for name in read_names(table, "fault", FAULTS))
        if table.boolean("refill", default=False):
            yield Action(frame, "refill")
        for key, words in _WORDS.items():
            if key in table:
                yield Action(frame, key, table.choice(key, words))
        if "stall" in table:
            yield Action(frame, "stall", value=table.quantity("stall", "time", "1 ms", "60 s"))
        for button in read_names(table, "press", BUTTONS):
            held = read_frames(table, "hold", "20 ms", "0.2 s")
            yield Action(frame, "press", button, held)
            yield Action(frame + held, "release", button)
        if "write" in table:
            outcome = "refused" if table.boolean("refused", default=False) else "accepted"
            yield Action(frame, "write", outcome, read_settings(table.table("write", None)))


def _share(table: Table, key: str) -> float:
    return min(table.quantity(key, "ratio", "0 %", "100 %"), 1.0)


def _find_lay(name: str, folder: Path) -> Lay:
    """A file beside the scenario, or a shipped example."""
    example, own = layfile.EXAMPLES / f"{name}.toml", folder / name
    return layfile.read_lay(example if example.is_file() and not own.is_file() else own)


def read_lay(table: Table, folder: Path) -> Lay:
    """The lay that a `lay` key names, or whose sections it holds."""
    if isinstance(table.raw("lay"), Mapping):
        inner = table.table("lay", ("section",))
        sections = layfile.read_sections(inner, catalogue.load())
        with located(inner.where):
            return Lay(sections)
    name = table.text("lay")
    with located(f"{table.where}: lay"):
        return _find_lay(name, folder)


def read_lays(table: Table, folder: Path) -> list[Lay]:
    """The lays that a `presets` key names, for the slots after the first."""
    names = table.raw("presets", [])
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise table.error("presets", 'must be a list of lays, such as ["other.toml"]')
    if len(names) >= len(values.SLOTS):
        raise table.error("presets", f"the board has room for {len(values.SLOTS) - 1} after `lay`")
    with located(f"{table.where}: presets"):
        return [_find_lay(name, folder) for name in names]
