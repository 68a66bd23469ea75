"""Lay files: the hose on the ground, the water in it, and the pump. See docs/lays.md."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pumppanel.errors import InputError
from pumppanel.files import catalogue as catalogues
from pumppanel.files import parts, units
from pumppanel.files.catalogue import Catalogue
from pumppanel.files.fields import Table, choose, fold, located, quantity
from pumppanel.files.parts import Hose
from pumppanel_sim.hydraulics import Additive, Dose, Lay, Nozzle, PumpCurve, Section
from pumppanel_sim.hydraulics.lay import MAX_SECTIONS, NO_OUTLET, OUTLETS

EXAMPLES = Path(__file__).parents[1] / "examples"
MAX_BYTES = 200_000
MAX_CATALOGUES = 10
DOSE_KEYS = ("product", "concentration", *parts.ADDITIVE_KEYS)

_TOP_KEYS = ("name", "catalogue", "water", "additive", "pump", "section")
_SECTION_KEYS = (
    *("name", "from", "length", "hose", "pipe", *parts.HOSE_KEYS),
    *("parallel", "rise", "appliance", "fittings_k", "expansion", "nozzle", "outlet"),
)


@dataclass(frozen=True)
class LayFile:
    """All that a lay file says. `system` is the units that it is written in."""

    name: str
    lay: Lay
    pump: PumpCurve | None
    system: units.System
    catalogue: Catalogue


def locate(path: Path | str, suffix: str = ".toml") -> Path:
    """The path; or the shipped example of that bare name, when there is no such file here."""
    path = Path(path)
    with suppress(OSError):
        example = EXAMPLES / f"{path}{suffix}"
        if len(path.parts) == 1 and not path.exists() and example.is_file():
            return example
    return path


def make_dose(additive: Additive, concentration: object, where: str) -> Dose:
    """A dose. A `concentration` of None is the board's default: 30 ppm, or 0.5 % of foam."""
    if concentration is None:
        concentration = "30 ppm" if additive.curve else "0.5 %"
    # More than a tenth of product would no longer be water with something in it.
    most = f"{units.from_si(additive.strength / 10, 'ppm'):g} ppm"
    return Dose(additive, quantity(where, concentration, "ratio", "0 ppm", most))


def read_dose(
    parent: Table, catalogue: Catalogue | None = None, keys: Iterable[str] = DOSE_KEYS
) -> Dose | None:
    """The [additive] table of a lay, scenario or settings file; None if there is none."""
    if "additive" not in parent:
        return None
    table = parent.table("additive", keys)
    product = table.text("product")
    own = [key for key in parts.ADDITIVE_KEYS if key in table]
    if fold(product) == "custom":
        additive = parts.read_additive(table, "custom")
    elif own:
        raise table.error(own[0], 'belongs only with product = "custom"')
    else:
        shelf = (catalogue or catalogues.load()).additives
        with located(f"{table.where}: product"):
            additive = shelf[product]
    concentration = table.raw("concentration") if "concentration" in table else None
    return make_dose(additive, concentration, f"{table.where}: concentration")


def read_catalogue(top: Table, folder: Path, paths: Iterable[Path] | None = None) -> Catalogue:
    """The catalogue, with the files that the `catalogue` key names, then with `paths`."""
    names = top.raw("catalogue", [])
    names = names if isinstance(names, list) else [names]
    if len(names) > MAX_CATALOGUES or not all(isinstance(name, str) and name for name in names):
        raise top.error("catalogue", f"expected a file name, or up to {MAX_CATALOGUES} in a list")
    return catalogues.load([*(folder / name for name in names), *(paths or ())])


def named_hose(name: str, catalogue: Catalogue) -> Hose:
    """A hose or pipe by its name, or the one hose of a size."""
    if name not in catalogue.hoses and name[:1].isnumeric():  # a size, such as 1¾" or 70 mm
        bore_m = units.parse(name, "length")
        matches = [entry for entry in catalogue.hoses if abs(entry.part.bore_m - bore_m) < 1e-5]
        # A taught figure is another account of the same hose, not another hose.
        matches = [entry for entry in matches if "-taught" not in entry.name] or matches
        if len(matches) > 1:
            raise InputError(f"{name} could be {' or '.join(entry.name for entry in matches)}")
        if not matches:
            raise InputError(f"the catalogue has no {name} hose; give bore and a friction law")
        return matches[0].part
    is_pipe = name in catalogue.pipes and name not in catalogue.hoses
    return (catalogue.pipes if is_pipe else catalogue.hoses)[name]


def _read_hose(table: Table, catalogue: Catalogue) -> Hose:
    key = table.one_of("hose", "pipe", "bore")
    if key == "bore":
        return parts.read_hose(table)
    table.one_of(key, *parts.FRICTION_KEYS)
    name = table.text(key)
    with located(f"{table.where}: {key}"):
        hose = catalogue.pipes[name] if key == "pipe" else named_hose(name, catalogue)
    if "couplings" in table:
        return replace(hose, couplings=parts.read_couplings(table, hose.bore_m))
    return hose


def _read_nozzle(table: Table, catalogue: Catalogue) -> Nozzle | None:
    if "nozzle" not in table:
        return None
    if not isinstance(table.raw("nozzle"), str):
        return parts.read_nozzle(table.table("nozzle", parts.NOZZLE_KEYS))
    name = table.text("nozzle")
    if name not in catalogue.nozzles and name[:1].isnumeric():
        return parts.tip(table.quantity("nozzle", "length", "1 mm", "500 mm"))
    with located(f"{table.where}: nozzle"):
        return catalogue.nozzles[name]


def _read_feeders(table: Table, names: dict[str, str]) -> list[str]:
    """The sections that `from` names; none for the pump."""
    given = table.raw("from", "")
    given = given if isinstance(given, list) else [given]
    if not 1 <= len(given) <= MAX_SECTIONS:
        raise table.error("from", 'name a section, or lines that join, such as ["a", "b"]')
    texts = [Table({"from": each}, table.where, None).text("from", default="") for each in given]
    if len(texts) == 1 and fold(texts[0]) in {"", "pump"} - names.keys():
        return []
    with located(f"{table.where}: from"):
        return [names.get(fold(text)) or choose(text, names.values(), "section") for text in texts]


def _read_outlet(table: Table) -> int:
    if "outlet" not in table:
        return 0
    is_none = fold(str(table.raw("outlet"))) == "none"
    return NO_OUTLET if is_none else table.integer("outlet", 1, OUTLETS)


def _read_section(table: Table, names: dict[str, str], catalogue: Catalogue) -> Section:
    length_m = table.quantity("length", "length", "0 m", "100 km")
    if length_m < 10:
        with located(f"{table.where}: length"):
            units.refuse_grouping_point(table.raw("length"))
    hose = _read_hose(table, catalogue)
    feeders = _read_feeders(table, names)
    appliance_pa, above_m3s = parts.read_appliance(table)
    section = partial(
        Section,
        name=table.text("name"),
        parent=feeders[0] if feeders else None,
        joins=tuple(feeders[1:]),
        parallel=table.integer("parallel", 1, 100, default=1),
        rise_m=table.quantity("rise", "length", "-5000 m", "5000 m", default="0 m"),
        appliance_pa=appliance_pa,
        appliance_above_m3s=above_m3s,
        minor_k=hose.couplings.total_k(length_m) + table.number("fittings_k", 0, 1e6, default=0),
        expansion=table.boolean("expansion", default=False),
        nozzle=_read_nozzle(table, catalogue),
        outlet=_read_outlet(table),
    )
    with located(table.where):  # the model's own checks, which span several fields
        return section(length_m=length_m, bore_m=hose.bore_m, friction=hose.friction)


def read_sections(top: Table, catalogue: Catalogue) -> tuple[Section, ...]:
    """The [[section]] tables within `top`."""
    tables = top.tables("section", _SECTION_KEYS, MAX_SECTIONS)
    if not tables:
        raise InputError(f"{top.where}: a lay needs at least one [[section]]")
    names: dict[str, str] = {}
    for table in tables:
        name = table.text("name")
        if fold(name) in names:
            raise table.error("name", "two sections have this name")
        names[fold(name)] = name
    return tuple(_read_section(table, names, catalogue) for table in tables)


def _read_pump(top: Table) -> PumpCurve | None:
    if "pump" not in top:
        return None
    table = top.table("pump", ("curve", "intake"))
    intake_pa = table.quantity("intake", "pressure", "-1 bar", "100 bar", default="0 bar")
    points = parts.read_curve(table, "pressure", "0 bar", parts.MAX_PRESSURE)
    with located(table.where):
        return PumpCurve(tuple((flow_m3s, max(pa + intake_pa, 0)) for flow_m3s, pa in points))


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


def load(path: Path | str, catalogue_paths: Iterable[Path] | None = None) -> LayFile:
    """Read a lay file; anything wrong with it raises `InputError`."""
    path = locate(path)
    top = Table.load(path, _TOP_KEYS, max_bytes=MAX_BYTES)
    catalogue = read_catalogue(top, path.parent, catalogue_paths)
    water = top.table("water", ("temperature",))
    temperature_c = water.quantity("temperature", "temperature", "0 degC", "100 degC", "15 degC")
    keys = (*DOSE_KEYS, "before_pump")
    dose = read_dose(top, catalogue, keys)
    if dose and top.table("additive", keys).boolean("before_pump", default=False):
        dose = replace(dose, retained=dose.additive.suction_retained)
    sections = read_sections(top, catalogue)
    with located(str(path)):
        lay = Lay(sections, min(max(temperature_c, 0), 100), dose)  # 212 degF may round above
    name = top.text("name", default="") or path.stem
    pump = _read_pump(top)
    return LayFile(name, lay, pump, units.system_of(_strings(top.raw("section"))), catalogue)


def read_lay(path: Path | str, catalogue_paths: Iterable[Path] | None = None) -> Lay:
    """The lay of a lay file."""
    return load(path, catalogue_paths).lay
