"""Lays, doses and pump inlets as the board's settings, ready for `Device.apply`."""

import math
from collections.abc import Mapping
from dataclasses import replace

from pumppanel.client.registers import REGISTERS, Value
from pumppanel.errors import InputError
from pumppanel_sim.hydraulics import ADDITIVES, PPM, Dose, Friction, Inlet, Lay, Nozzle, Section
from pumppanel_sim.hydraulics.equivalent import as_tree
from pumppanel_sim.hydraulics.lay import NO_OUTLET
from pumppanel_sim.hydraulics.water import LPM

SLOTS = REGISTERS["preset1_name"].repeat[0][0]
MAX_SECTIONS = REGISTERS["preset1_section1_law"].repeat[1][0]
MAX_NOZZLES = REGISTERS["preset1_nozzle1_section"].repeat[1][0]
NOZZLE_FLOWS = ("least", "second", "third", "most")
"""The flows that an automatic or selectable nozzle can be set to at the panel."""

_COEFFICIENT_UNIT = {"roughness": 1e-3, "quadratic": 1e6}  # the register's unit, in SI
_CURVE_POINTS = REGISTERS["custom1_flow"].repeat[0][0]


def board_lay(lay: Lay) -> Lay:
    """The lay as the board holds it, where lines that join are one section, such as "a + b"."""
    try:
        return as_tree(lay)
    except ValueError as error:
        raise InputError(f"the lay does not fit the board: {error}") from None


def section_names(lay: Lay) -> list[str]:
    """The lay's sections in the board's order: the first is `section1`."""
    return [section.name for section in board_lay(lay).ordered]


def nozzle_names(lay: Lay) -> list[str]:
    """The sections that end in a nozzle, in the board's order: the first has `nozzle1`."""
    return [section.name for section in board_lay(lay).ordered if section.nozzle]


def preset_registers(slot: int) -> list[str]:
    """The names of all the settings of one preset."""
    if not 1 <= slot <= SLOTS:
        raise InputError(f"the board has presets 1 to {SLOTS}, not {slot}")
    return [name for name in REGISTERS if name.startswith(f"preset{slot}_")]


def preset_settings(lay: Lay | None, slot: int = 1, name: str = "") -> dict[str, Value]:
    """Every setting of a preset that holds this lay, or of an empty one.

    The lay's dose and water temperature are not part of a preset.
    """
    settings = {key: _default(key) for key in preset_registers(slot)}
    settings |= _rounded(f"preset{slot}_", {"name": name}, "the preset's ")
    if lay is None:
        return settings
    outlets, lay = lay.outlets, board_lay(lay)  # joined lines have several outlets, and so get none
    sections, nozzles = section_names(lay), nozzle_names(lay)
    for what, names, most in ("section", sections, MAX_SECTIONS), ("nozzle", nozzles, MAX_NOZZLES):
        if len(names) > most:
            raise InputError(
                f"the lay has {len(names)} {what}s and the board holds {most}: "
                f"no room for {names[most]!r}"
            )
    for number, section in enumerate(lay.ordered, 1):
        where = f"section {section.name!r} does not fit the board: "
        parent = 0 if section.parent is None else sections.index(section.parent) + 1
        prefix = f"preset{slot}_section{number}_"
        settings |= _rounded(prefix, _section_fields(section, parent), where)
        if section.nozzle:
            prefix = f"preset{slot}_nozzle{nozzles.index(section.name) + 1}_"
            place = {"section": number, "outlet": outlets.get(lay.at_pump(section.name).name, 0)}
            settings |= _rounded(prefix, _nozzle_fields(section.nozzle) | place, where + "nozzle ")
    return settings


def preset_lay(values: Mapping[str, Value], slot: int = 1) -> Lay | None:
    """The lay in a preset's settings, its sections named "1", "2" …; None for an empty preset."""
    sections: list[Section] = []
    outlets: dict[str, int] = {}
    try:
        for number in range(1, MAX_SECTIONS + 1):
            fields = _Fields(values, f"preset{slot}_section{number}_")
            if fields.choice("law") == "unused":
                break
            if fields["from"] >= number:
                raise ValueError(f"section {number} must start from an earlier one")
            sections.append(_section(str(number), fields))
        if not sections:
            return None
        for number in range(1, MAX_NOZZLES + 1):
            fields = _Fields(values, f"preset{slot}_nozzle{number}_")
            index = int(fields["section"]) - 1
            if index < 0:
                break
            if index >= len(sections) or sections[index].nozzle:
                raise ValueError(f"nozzle {number} needs a section of its own")
            sections[index] = replace(sections[index], nozzle=_nozzle(fields))
            if f"preset{slot}_nozzle{number}_outlet" in values:
                outlets[sections[index].name] = int(fields["outlet"])
        return _coupled(Lay(tuple(sections)), outlets)
    except ValueError as error:
        raise InputError(f"preset {slot}: {error}") from None


def proof_registers(slot: int) -> list[str]:
    """The settings that hold a preset's proof."""
    return [f"proof{slot}_{field}" for field in ("hose", "nozzle", "seal", "drift")]


def seal(settings: Mapping[str, Value], slot: int) -> int:
    """The board's checksum of a whole preset less its name, to which a proof of it is tied."""
    entries = [REGISTERS[name] for name in preset_registers(slot) if not name.endswith("_name")]
    total = 0
    for entry in sorted(entries, key=lambda each: each.address):
        *high, low = entry.encode(settings[entry.name])
        above = high[0] if high else 0x3FFF * (entry.type == "i16" and low >= 0x8000)
        for value in (low + above, *[0] * len(high)):  # the board holds 32 bits in the first of two
            total = (31 * total + value) % 65_521
    return total + 1


def fitted_proof(settings: Mapping[str, Value], slot: int) -> dict[str, Value]:
    """The proof of a preset whose every section has its measured friction."""
    return dict(zip(proof_registers(slot), (100.0, 0.0, seal(settings, slot), "none"), strict=True))


def even_flows(least: float, most: float) -> list[float]:
    """An automatic nozzle's four flows in L/min, on the steps of their registers."""
    step = REGISTERS["preset1_nozzle1_least"].scale
    low, high = round(least / step), round(most / step)
    return [round(round(low + (high - low) * third / 3) * step, 1) for third in range(4)]


def dose_settings(dose: Dose) -> dict[str, Value]:
    """The settings that choose this additive and set point. They do not switch dosing on."""
    additive = dose.additive
    where = f"additive {additive.name!r} does not fit the board: "
    fields: dict[str, Value] = {"additive": additive.name}
    if additive == ADDITIVES["foam"]:
        return _rounded("", fields | {"foam_ratio": dose.concentration * 100}, where)
    if not additive.curve and dose.concentration > 1000 * PPM:  # a foam by another name
        return _rounded("", {"additive": "foam", "foam_ratio": dose.product_share * 100}, where)
    fields["concentration"] = dose.concentration / PPM
    if additive != ADDITIVES.get(additive.name):
        fields |= {
            "additive": "custom",
            "custom_strength": additive.strength * 100,
            "custom_onset": additive.onset_pa,
            "custom_rise": additive.rise * 100,
            "custom_least": additive.min_concentration / PPM,
            "custom_full": additive.full_concentration / PPM,
        }
        curve = (*additive.curve, *[(0.0, 0.0)] * _CURVE_POINTS)[:_CURVE_POINTS]
        for number, (flow_m3s, reduction) in enumerate(curve, 1):
            fields[f"custom{number}_flow"] = flow_m3s / LPM
            fields[f"custom{number}_reduction"] = reduction * 100
    return _rounded("", fields, where)


def inlet_settings(inlet: Inlet) -> dict[str, Value]:
    """The settings that describe a pump's inlet."""
    fields: dict[str, Value] = {
        "inlet_bore": inlet.bore_m * 1000,
        "npsh_idle": inlet.npsh_idle_m,
        "npsh_rated": inlet.npsh_rated_m,
        "npsh_flow": inlet.rated_m3s / LPM,
    }
    return _rounded("", fields, "the pump does not fit the board: ")


def _default(name: str) -> Value:
    entry = REGISTERS[name]
    return "" if entry.type == "text" else entry.from_counts(entry.default)


def _rounded(prefix: str, fields: Mapping[str, Value], where: str) -> dict[str, Value]:
    """The fields by their registers' names, as the board would read them back."""
    settings = {}
    for field, value in fields.items():
        entry = REGISTERS[prefix + field]
        try:
            settings[entry.name] = entry.decode(entry.encode(value))
        except InputError as error:
            raise InputError(where + str(error).removeprefix(prefix)) from None
    return settings


def _section_fields(section: Section, parent: int) -> dict[str, Value]:
    friction = section.friction
    return {
        "law": friction.law.replace("_", "-"),
        "coefficient": friction.value / _COEFFICIENT_UNIT.get(friction.law, 1),
        "from": parent,
        "length": section.length_m,
        "bore": section.bore_m * 1000,
        "parallel": section.parallel,
        "rise": section.rise_m,
        "appliance": section.appliance_pa / 1000,
        "threshold": section.appliance_above_m3s / LPM,
        "fittings": section.minor_k,
        "expansion": "yes" if section.expansion else "no",
    }


def _nozzle_fields(nozzle: Nozzle) -> dict[str, Value]:
    rated_kpa = round(nozzle.rated_pa / 1000, 1)  # rounded first, which keeps the coefficient
    fields: dict[str, Value] = {"kind": nozzle.kind, "pressure": rated_kpa}
    if nozzle.kind in ("fog", "smooth"):
        flow = nozzle.flow_m3s(rated_kpa * 1000) / LPM
        return fields | {"flow": flow, "bore": nozzle.bore_m * 1000}
    flow = nozzle.rated_m3s / LPM
    if nozzle.range_m3s and not nozzle.settings_m3s:
        flows = even_flows(*(end / LPM for end in nozzle.range_m3s))
        flow = min(max(flow, flows[0]), flows[-1])
    else:
        given = {each / LPM for each in nozzle.settings_m3s} or {flow}
        near = sorted(sorted(given, key=lambda each: (round(abs(each - flow), 3), each))[:4])
        flows = [near[0], *(*near[1:-1], 0, 0)[:2], near[-1]]
    # With no bore, the board works one out for whichever flow the nozzle is set to.
    return fields | {"flow": flow, "bore": 0} | dict(zip(NOZZLE_FLOWS, flows, strict=True))


class _Fields:
    """The settings of one section or nozzle, by their short names. One that is absent has
    its default, as in a file or on a board that is older than that setting.
    """

    def __init__(self, values: Mapping[str, Value], prefix: str) -> None:
        self._values = values
        self._prefix = prefix

    def choice(self, field: str) -> str:
        name = self._prefix + field
        return str(self._values[name] if name in self._values else _default(name))

    def __getitem__(self, field: str) -> float:
        return float(self.choice(field))


def _section(name: str, fields: _Fields) -> Section:
    law = fields.choice("law").replace("-", "_")
    value = 0.0 if law == "blasius" else fields["coefficient"] * _COEFFICIENT_UNIT.get(law, 1)
    return Section(
        name,
        length_m=fields["length"],
        bore_m=fields["bore"] / 1000,
        friction=Friction(law, value),
        parent=str(int(fields["from"])) if fields["from"] else None,
        parallel=int(fields["parallel"]),
        rise_m=fields["rise"],
        appliance_pa=fields["appliance"] * 1000,
        minor_k=fields["fittings"],
        expansion=fields.choice("expansion") == "yes",
        appliance_above_m3s=fields["threshold"] * LPM,
    )


def _coupled(lay: Lay, outlets: Mapping[str, int]) -> Lay:
    """The lay with these outlets of its nozzles, unless they are the ones that it would have."""
    given: dict[str, int] = {}
    for name, outlet in outlets.items():
        first = lay.at_pump(name).name
        if given.setdefault(first, outlet) != outlet:
            raise ValueError(f"the nozzles that section {first} feeds must have the same outlet")
    if all(lay.outlets.get(name, 0) == outlet for name, outlet in given.items()):
        return lay
    numbers = {name: outlet or NO_OUTLET for name, outlet in given.items()}
    return Lay(tuple(replace(s, outlet=numbers.get(s.name, 0)) for s in lay.sections))


def _nozzle(fields: _Fields) -> Nozzle:
    flow_m3s, rated_pa, kind = fields["flow"] * LPM, fields["pressure"] * 1e3, fields.choice("kind")
    flows = [fields[field] for field in NOZZLE_FLOWS]
    settings = tuple(sorted({flow * LPM for flow in flows if flow}))
    if kind == "selectable":
        settings = settings if len(settings) > 1 else ()
        return Nozzle.by_rating(flow_m3s, rated_pa, kind, settings_m3s=settings)
    if kind == "automatic":
        least, most = flows[0], flows[-1]
        if not (least and least - 0.1001 <= fields["flow"] <= most + 0.1001):  # half their step
            raise ValueError("an automatic nozzle's flow must be between its least and its most")
        settings = () if flows == even_flows(least, most) else settings
        return Nozzle.by_rating(flow_m3s, rated_pa, kind, (least * LPM, most * LPM), settings)
    if not fields["bore"]:
        return Nozzle.by_rating(flow_m3s, rated_pa, kind)
    return Nozzle(flow_m3s / math.sqrt(rated_pa), fields["bore"] / 1000, rated_pa, kind)
