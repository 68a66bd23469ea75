"""The settings file: commented TOML in real units. See docs/settings.md."""

import json
import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pumppanel.client import presets
from pumppanel.client.registers import Register, Value, answering_in
from pumppanel.config import values
from pumppanel.config.values import PLAIN, SLOTS, STORED, Settings
from pumppanel.errors import InputError
from pumppanel.files import catalogue, layfile, textfile, units
from pumppanel.files.fields import Table, choose, fold, located
from pumppanel.files.units import System
from pumppanel_sim.hydraulics import Lay, Nozzle
from pumppanel_sim.hydraulics.water import LPM

VERSION = 1
_PRESET_KEYS = ("name", "lay", "section", "empty", "registers")
_HEADER = f"""\
# pumppanel settings. Load them with `pumppanel config restore FILE`.
# A setting or preset that is left out stays as the board has it. A quantity may be in any unit
# of its kind. Those marked (jumper) change only with the service jumper in.
version = {VERSION}"""
_SIMULATED = """\
# These came from a simulated board. A real one takes them only with --allow-simulated.
simulated = true"""


@dataclass(frozen=True)
class SettingsFile:
    """All that a settings file says. `system` is the units that it sets or is written in."""

    path: Path
    settings: Settings
    system: System
    simulated: bool

    def refuse_simulated(self, target: str) -> None:
        """Call this before the settings go to a real board."""
        if self.simulated:
            raise InputError(
                f"{self.path}: came from a simulated board, and {target} is a real one; "
                "add --allow-simulated if it is meant for it"
            )


def _groups() -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in PLAIN:
        groups.setdefault(fold(STORED[name].group), []).append(name)
    return groups


def load(path: Path) -> SettingsFile:
    """Read a settings file; anything wrong with it raises `InputError`."""
    data = textfile.read_toml(path)
    top = Table.of_file(data, path, ["catalogue", "simulated", *_groups(), *SLOTS], VERSION)
    is_us = fold(str(top.table("operation", None).raw("units", ""))) == System.US
    system = System.US if is_us else units.system_of([data])
    with answering_in(system):
        return SettingsFile(path, _read(top, path), system, top.boolean("simulated", False))


def read(path: Path) -> Settings:
    """The settings that a file gives."""
    return load(path).settings


def _read(top: Table, path: Path) -> Settings:
    settings: Settings = {}
    for group, names in _groups().items():
        table = top.table(group, None)
        for key in table:
            with located(table.where):
                name = choose(key, PLAIN, "setting")
                if name not in names:
                    raise InputError(f"{name} belongs under [{fold(STORED[name].group)}]")
                settings[name] = values.parse(STORED[name], table.raw(key))
    parts = layfile.read_catalogue(top, path.parent)
    for key, slot in SLOTS.items():
        if key in top:
            settings |= _read_preset(top.table(key, _PRESET_KEYS), slot, path.parent, parts)
    if not settings:
        raise InputError(f"{path}: holds no settings")
    return settings


def _read_preset(table: Table, slot: int, folder: Path, parts: catalogue.Catalogue) -> Settings:
    prefix = f"preset{slot}_"
    form = table.one_of("lay", "section", "empty", "registers", required="name" not in table)
    sections = layfile.read_sections(table, parts) if form == "section" else ()
    if form == "empty" and not table.boolean("empty"):
        raise table.error("empty", "write empty = true, or give a lay")
    settings: Settings = {}
    given = {"name": table.raw("name")} if "name" in table else {}
    if form == "lay":
        settings = values.lay_settings(folder / table.text("lay"), slot, "" if given else None)
    elif form:
        with located(table.where):
            settings = presets.preset_settings(Lay(sections) if sections else None, slot)
        raw = table.table("registers", [name.removeprefix(prefix) for name in settings])
        given |= {key: raw.raw(key) for key in raw}
    with located(table.where):
        return settings | {
            prefix + k: values.parse(STORED[prefix + k], v) for k, v in given.items()
        }


def dump(
    settings: Mapping[str, Value], system: System = System.METRIC, simulated: bool = False
) -> str:
    """The text of a file that holds these settings. Presets must be given whole."""
    lines = [_HEADER, _SIMULATED] if simulated else [_HEADER]
    for group, names in _groups().items():
        if present := [name for name in names if name in settings]:
            lines += ["", f"[{group}]"]
            for name in present:
                lines += _setting(STORED[name], settings[name], system)
    return "\n".join([*lines, *dump_presets(settings, system)]) + "\n"


def dump_presets(settings: Mapping[str, Value], system: System = System.METRIC) -> Iterator[str]:
    """The lines for the presets among these settings."""
    for key, slot in SLOTS.items():
        if f"{key}_name" in settings:
            yield from ("", f"[{key}]", *_preset(settings, slot, system))


def _literal(entry: Register, value: Value, system: System) -> str:
    text = values.show(entry, value, system)
    return json.dumps(text) if entry.unit or isinstance(value, str) else text


def _setting(entry: Register, value: Value, system: System) -> Iterator[str]:
    if not entry.repeat or entry.name == entry.template.format(1):
        yield f"# {entry.doc}."
    limits = ", ".join(entry.choices) or entry.limits(entry.unit_in(system))
    jumper = " (jumper)" if entry.access == "calibration" else ""
    yield f"{f'{entry.name} = {_literal(entry, value, system)}':<34} # {limits}{jumper}"


def _preset(settings: Mapping[str, Value], slot: int, system: System) -> list[str]:
    """A preset as the sections of a lay file; register by register if those cannot say it."""
    prefix = f"preset{slot}_"
    wanted = values.normalise(settings, slot)
    name = [f"name = {json.dumps(wanted[prefix + 'name'])}"] if wanted[prefix + "name"] else []
    for each in (system, System.METRIC):  # at a limit of lay files, only its own unit is exact
        with suppress(InputError):
            lay = presets.preset_lay(wanted, slot)
            lines = [*name, *(_sections(lay, wanted, slot, each) if lay else ["empty = true"])]
            table = tomllib.loads("\n".join([f"[preset{slot}]", *lines]))[f"preset{slot}"]
            if _read_preset(Table(table, "", None), slot, Path(), catalogue.load()) == wanted:
                return lines
    blank = presets.preset_settings(None, slot, str(wanted[prefix + "name"]))
    changed = (key for key in wanted if wanted[key] != blank[key])
    raw = (
        f"{key.removeprefix(prefix)} = {_literal(STORED[key], wanted[key], system)}"
        for key in changed
    )
    return [*name, "", f"[preset{slot}.registers]  # no lay file can describe these", *raw]


def _sections(lay: Lay, settings: Settings, slot: int, system: System) -> Iterator[str]:
    blank = presets.preset_settings(None, slot)
    nozzles = presets.nozzle_names(lay)
    for section in lay.sections:
        prefix = f"preset{slot}_section{section.name}_"
        literal = {
            name.removeprefix(prefix): _literal(STORED[name], value, system)
            for name, value in settings.items()
            if name.startswith(prefix)
        }
        yield from ("", f"[[preset{slot}.section]]", f'name = "{section.name}"')
        if section.parent:
            yield f'from = "{section.parent}"'
        if section.outlet:
            yield f"outlet = {json.dumps(lay.outlets.get(section.name, 'none'))}"
        yield from (f"length = {literal['length']}", f"bore = {literal['bore']}")
        law, number = section.friction.law, literal["coefficient"]
        height = _literal(replace(STORED[prefix + "coefficient"], unit="mm"), float(number), system)
        special = {"roughness": height, "blasius": "true", "quadratic": f"{number}e6"}
        yield f"{law} = {special.get(law, number)}"
        if section.appliance_above_m3s:
            literal["appliance"] = f"{literal['appliance'][:-1]} above {literal['threshold'][1:]}"
        for key in ("parallel", "rise", "appliance", "fittings", "expansion"):
            if literal[key] != _literal(STORED[prefix + key], blank[prefix + key], system):
                yield f"{key.replace('fittings', 'fittings_k')} = {literal[key]}"
        if section.nozzle:
            prefix = f"preset{slot}_nozzle{nozzles.index(section.name) + 1}_"
            yield f"nozzle = {{ {_nozzle(section.nozzle, settings, prefix, system)} }}"


def _nozzle(nozzle: Nozzle, settings: Settings, prefix: str, system: System) -> str:
    """By rating if that implies its bore, else by bore, with the shortest `cd` that is exact."""
    flow, pressure, bore = (STORED[prefix + key] for key in ("flow", "pressure", "bore"))
    flow_lpm = float(str(settings[flow.name]))
    rated = values.show(pressure, settings[pressure.name], system)
    rated_pa = units.parse(rated, "pressure")
    rest = f'pressure = "{rated}", kind = "{nozzle.kind}"'
    if nozzle.kind in ("automatic", "selectable"):
        step = STORED[prefix + "least"]
        each_m3s = nozzle.range_m3s or nozzle.settings_m3s
        flows = ", ".join(_literal(step, round(each / LPM, 1), system) for each in each_m3s)
        listed = f", {'range' if nozzle.range_m3s else 'settings'} = [{flows}]" if flows else ""
        return f"flow = {_literal(flow, flow_lpm, system)}, {rest}{listed}"
    # 100 psi lies between two steps of the register, and the flow written must be the one there.
    shift = math.sqrt(rated_pa / nozzle.rated_pa)
    rating = values.show(replace(flow, scale=flow.scale * shift), flow_lpm * shift, system)
    implied_mm = Nozzle.by_rating(units.parse(rating, "flow"), rated_pa).bore_m * 1000
    tip = values.show(bore, settings[bore.name], system)
    cd = nozzle.coefficient / Nozzle.by_bore(units.parse(tip, "length"), 1).coefficient
    error = flow.scale / 2 / flow_lpm
    short = next(
        c for c in (round(cd, digits) for digits in range(2, 17)) if abs(c / cd - 1) < error
    )
    is_tip = nozzle.kind == "smooth" and short == round(short, 2)
    if not is_tip and bore.encode(implied_mm) == bore.encode(settings[bore.name]):
        return f'flow = "{rating}", {rest}'
    return f'bore = "{tip}", cd = {short}, {rest}'
