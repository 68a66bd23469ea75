"""Scenario files. See docs/testing.md."""

import os
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

from pumppanel.boards import description
from pumppanel.client import presets
from pumppanel.client.registers import ALARMS, REGISTERS
from pumppanel.config import file as settings_file
from pumppanel.config import values
from pumppanel.config.values import Settings
from pumppanel.files import layfile
from pumppanel.files.fields import Table, located
from pumppanel.files.presetfile import WrittenPreset
from pumppanel.files.units import System, system_of
from pumppanel.harness import events, expectations, rules, signals
from pumppanel.harness.events import Action
from pumppanel.harness.expectations import Expectation
from pumppanel.rigs.truck import has_line_transducers, rig_for
from pumppanel_sim.hydraulics import ADDITIVES, Dose, Lay
from pumppanel_sim.plant import RIGS, Plant, RigParameters
from pumppanel_sim.wiring import PARTS, Wiring

_KEYS = (
    *("title", "duration", "seed", "lay", "config", "additive", "rig", "settings"),
    *("event", "expect", "only_alarms", "proves", "waives", "operator", "presets"),
    *("board", "fitted", "unfitted", "expected_failures", "proven"),
)
_RULES = [str(number) for number in rules.CHECKED]
# Rig keys that speak for several settings of the config file.
_OVERRULES = {"current_loops": "*_signal", "meter_k": "meter*"}
_MAX_BYTES = 4_000_000  # a campaign of several days
_MAX_EVENTS = 100_000
_MAX_EXPECTATIONS = 500


@dataclass(frozen=True)
class Scenario:
    """A scenario, checked throughout, so that nothing is refused once a board is in play."""

    path: Path
    title: str
    frames: int
    seed: int
    lay: Lay | None
    dose: Dose | None
    rig: RigParameters
    settings: Settings
    """What differs from a new board at time 0."""
    actions: tuple[Action, ...]
    expectations: tuple[Expectation, ...]
    proves: tuple[int, ...]
    waives: tuple[int | str, ...]
    """Safety rules, or clauses of them, that are not checked."""
    board: Wiring | None = None
    """The board to simulate, unless the run names another."""
    fitted: tuple[str, ...] = ()
    """Parts that the board must have. `unfitted` are those that it must lack."""
    unfitted: tuple[str, ...] = ()
    system: System = System.METRIC
    """The units in which people are told the results."""
    expected_failures: tuple[str, ...] = ()
    """The clauses, and expectations from "expect-1" on, that the firmware is known to fail."""
    proven: bool = False
    """Each preset is proved at a drill first. `named_lays` are those that the files describe."""
    named_lays: tuple[Lay, ...] = ()

    @property
    def name(self) -> str:
        return self.path.stem.removesuffix(".scenario")

    @property
    def needs(self) -> list[str]:
        """The capabilities that a target must have."""
        needs = {action.needs for action in self.actions if action.needs}
        if has_line_transducers(self.settings) or self.settings.get("bypass_k"):
            needs.add("pins")  # no test register stands in for these
        return sorted(needs.union(*(each.subject.needs for each in self.expectations)))

    def shown_in(self, system: System) -> "Scenario":
        """The same, with the board's display in the units nearest to these."""
        units = "metric" if system == System.METRIC else "us"
        return replace(self, settings=self.settings | {"units": units}, system=system)

    def plant(self) -> Plant:
        """A new plant, with the jumper in for the settings that need it."""
        plant = Plant(self.rig, self.lay, self.dose, self.seed)
        plant.jumper = True
        return plant


def _read_truck(top: Table, folder: Path) -> tuple[Settings, System]:
    if "config" not in top:
        return {}, System.METRIC
    path = folder / top.text("config")
    with located(f"{top.where}: config"):
        found = settings_file.load(path)
    return {k: v for k, v in found.settings.items() if k not in values.LINE}, found.system


def _read_rig(top: Table, truck: Settings, lay: Lay | None) -> RigParameters:
    """Later sources win: the base, the config file, the lay's water, [rig].

    [settings] moves nothing, so that a scenario can give the board a wrong setting.
    """
    table = top.table("rig", ("base", *events.RIG_KEYS))
    base = RIGS[table.choice("base", RIGS, "reference")]
    base = replace(base, line_transducers=has_line_transducers(truck))
    overruled = [names for key, names in _OVERRULES.items() if key in table]
    followed = {k: v for k, v in truck.items() if not any(fnmatch(k, n) for n in overruled)}
    with located(f"{top.where}: config"):
        rig = rig_for(followed, base)
    rig = replace(rig, temperature_c=lay.temperature_c) if lay else rig
    return events.read_rig(table, rig, lay)


def _read_settings(
    top: Table, folder: Path, lay: Lay | None, truck: Settings, dose: Dose | None
) -> Settings:
    """Later sources win: the lay and the presets, the config file, [additive], [settings]."""
    settings: Settings = {}
    if lay:
        with located(f"{top.where}: lay"):
            settings |= presets.preset_settings(lay, 1, "Scenario")
            settings |= presets.dose_settings(lay.dose) if lay.dose else {}
        settings["assumed_temperature"] = min(round(lay.temperature_c, 1), 95)
    for slot, other in enumerate(events.read_lays(top, folder), 2):
        with located(f"{top.where}: presets"):
            settings |= presets.preset_settings(other, slot, f"Other {slot}")
    settings |= truck
    if dose:
        with located(f"{top.where}: additive"):
            settings |= presets.dose_settings(dose) | {"dosing": "on"}
    own = events.read_settings(top.table("settings", None))
    for name in own:
        if not REGISTERS[name].stored and name != "dosing":
            raise top.error("settings", f"{name} is not stored; write it in an [[event]]")
    return settings | own


def _named_lays(top: Table, folder: Path, lay: Lay | None) -> tuple[Lay, ...]:
    written = []
    if "config" in top:
        path = folder / top.text("config")
        written = [WrittenPreset(path, slot).lay() for slot in values.SLOTS.values()]
    return tuple(filter(None, (*written, *events.read_lays(top, folder), lay)))


def _tank(settings: Settings, lay: Lay | None) -> Dose | None:
    """With no [additive] table, the tank holds what the settings say it does."""
    additive = ADDITIVES.get(str(settings.get("additive")))
    return Dose(additive, 0.0) if additive else lay.dose if lay else None


def _read_board(top: Table, folder: Path) -> Wiring | None:
    if "board" not in top:
        return None
    name = top.text("board")
    with located(f"{top.where}: board"):
        return description.load(folder / name if Path(name).suffix else name)


def _system(top: Table, settings: Settings, truck: System) -> System:
    """Metric, unless the scenario is written in other units, or the board or its file has them."""
    written = system_of(top.raw(key) for key in top)
    if written != System.METRIC:
        return written
    return System.US if settings.get("units") == "us" else truck


def _read(top: Table, path: Path) -> Scenario:
    """The scenario of a file's top table. Other files are found beside `path`."""
    frames = events.read_frames(top, "duration", "20 ms")
    lay = events.read_lay(top, path.parent) if "lay" in top else None
    dose = layfile.read_dose(top)
    truck, truck_system = _read_truck(top, path.parent)
    rig = _read_rig(top, truck, lay)
    settings = _read_settings(top, path.parent, lay, truck, dose)
    tables = top.tables("event", events.EVENT_KEYS, _MAX_EVENTS)
    actions = events.EventReader(path.parent, rig, lay).read(tables, frames)
    if (operator := top.choice("operator", events.OPERATORS, "away")) != "away":
        if not lay:
            raise top.error("operator", 'needs a lay; give lay = "FILE"')
        actions.insert(0, Action(0, "operator", operator))
    truths = signals.truths(
        [*([lay] if lay else []), *(a.value for a in actions if a.kind == "lay")]
    )
    tables = top.tables("expect", expectations.EXPECT_KEYS, _MAX_EXPECTATIONS)
    expected = [expectations.read_expectation(table, truths, frames) for table in tables]
    if "only_alarms" in top:
        allowed = events.read_names(top, "only_alarms", ALARMS)
        expected.append(expectations.only_alarms(allowed, frames))
    fitted = {*events.read_names(top, "fitted", PARTS), *(a.part for a in actions if a.part)}
    if settings.get("temperature_signal", "none") != "none":
        fitted.add("thermometer")
    if has_line_transducers(settings):
        fitted.add("converter2")
    if settings.get("bypass_k"):
        fitted.add("bypass")
    waived = events.read_names(top, "waives", (*_RULES, *rules.CLAUSES))
    may_fail = [*rules.CLAUSES, *(f"expect-{number + 1}" for number in range(len(expected)))]
    return Scenario(
        path=path,
        title=top.text("title", default=""),
        frames=frames,
        seed=top.integer("seed", default=1),
        lay=lay,
        dose=dose or _tank(settings, lay),
        rig=rig,
        settings=settings,
        actions=tuple(actions),
        expectations=tuple(expected),
        proves=tuple(map(int, events.read_names(top, "proves", _RULES))),
        waives=tuple(int(name) if name in _RULES else name for name in waived),
        board=_read_board(top, path.parent),
        fitted=tuple(sorted(fitted)),
        unfitted=tuple(events.read_names(top, "unfitted", PARTS)),
        system=_system(top, settings, truck_system),
        expected_failures=tuple(events.read_names(top, "expected_failures", may_fail)),
        proven=(proven := top.boolean("proven", default=False)),
        named_lays=_named_lays(top, path.parent, lay) if proven else (),
    )


def load(path: Path | str) -> Scenario:
    """Read a scenario file; anything wrong with it raises `InputError`."""
    return _read(Table.load(path, _KEYS, max_bytes=_MAX_BYTES), Path(path))


def find(path: Path) -> Scenario:
    """A file; or the shipped scenario of that bare name, when there is no such file here."""
    shipped = {each.stem: each for each in (layfile.EXAMPLES / "scenarios").glob("*.toml")}
    return load(path if os.path.isfile(path) else shipped.get(str(path), path))


def parse(data: object, path: Path) -> Scenario:
    """The scenario that a file at `path` would be if it held these tables."""
    return _read(Table(data, str(path), _KEYS), path)
