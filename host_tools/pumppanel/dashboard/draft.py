"""A preset while it is being edited.

It is kept as the board's own values, and an edit touches only the values that it must. So nothing
is rounded twice, and sections and nozzles keep their numbers.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from pumppanel.client import presets
from pumppanel.client.registers import REGISTERS, Register, Value
from pumppanel.config.values import unit_of
from pumppanel.dashboard import typed
from pumppanel.errors import InputError
from pumppanel.files.catalogue import Catalogue
from pumppanel.files.parts import Hose
from pumppanel.files.units import System
from pumppanel_sim.hydraulics import Friction, Lay, Nozzle, Section
from pumppanel_sim.hydraulics.lay import OUTLETS

Row: TypeAlias = dict[str, Value]
"""The settings of one section or nozzle, by their short names. The board keeps `outlet` with each
nozzle, but here it is with the section at the pump, and None for any other section."""

FLOW_FIELDS = {"automatic": ("least", "most"), "selectable": presets.NOZZLE_FLOWS}
"""Those of a nozzle's flows that are typed, by its kind."""

_HOSE_FIELDS = ("law", "coefficient", "bore")
_RATING = ("nozzle_flow", "nozzle_pressure", "nozzle_bore")
_FIRST = {System.METRIC: ("C52", 30.0, "CM12"), System.US: ("US-1.75", 30.48, "fog-150")}


def register(field: str) -> Register:
    """The register behind a field such as `length` or `nozzle_flow`."""
    short = field.removeprefix("nozzle_")
    of_section = short == field != "outlet"
    return REGISTERS[f"preset1_{'section' if of_section else 'nozzle'}1_{short}"]


def _row(values: Mapping[str, Value], prefix: str) -> Row:
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}


def _rows(values: Mapping[str, Value], stem: str, field: str, end: Value) -> list[Row]:
    rows: list[Row] = []
    while (row := _row(values, f"{stem}{len(rows) + 1}_")) and row[field] != end:
        rows.append(row)
    return rows


def _couple(sections: list[Row]) -> None:
    """Give each section at the pump that has no outlet yet the lowest that is free."""
    for n, row in enumerate(sections, 1):
        row["outlet"] = row.get("outlet") if _at_pump(sections, n) is row else None
    taken = [row["outlet"] for row in sections]
    free = (outlet for outlet in range(1, OUTLETS + 1) if outlet not in taken)
    for n, row in enumerate(sections, 1):
        if row["outlet"] is None and _at_pump(sections, n) is row:
            row["outlet"] = next(free, 0)


def _at_pump(sections: list[Row], section: Value) -> Row:
    """The first section on the way to this one; an empty row if there is no such section."""
    at = int(str(section))
    if not 1 <= at <= len(sections):
        return {}
    start = int(number(sections[at - 1], "from"))
    return _at_pump(sections, start) if 0 < start < at else sections[at - 1]


def _held(name: str, part: Hose | Nozzle) -> Row:
    """A part of the catalogue as a preset holds it."""
    if isinstance(part, Hose):
        section, prefix = Section(name, 1, part.bore_m, part.friction), "preset1_section1_"
    else:
        section = Section(name, 1, 0.07, Friction("blasius"), nozzle=part)
        prefix = "preset1_nozzle1_"
    try:
        row = _row(presets.preset_settings(Lay((section,))), prefix)
    except InputError as error:
        cause = str(error).rpartition("does not fit the board: ")[2]
        raise InputError(f"{name} does not fit the board: {cause}") from None
    return {field: value for field, value in row.items() if field != "outlet"}


def number(row: Row, field: str) -> float:
    return float(str(row[field]))


class Parts:
    """The catalogue's hose, pipe and nozzles. A preset keeps their figures, and not their names."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.hoses = {each.name: each.part for each in (*catalogue.hoses, *catalogue.pipes)}
        self.nozzles = {each.name: each.part for each in catalogue.nozzles}
        self._hoses: dict[str, Row] = {}
        self._nozzles: dict[str, Row] = {}
        for parts, rows in (self.hoses, self._hoses), (self.nozzles, self._nozzles):
            for name, part in parts.items():
                with suppress(InputError):  # said when it is chosen
                    rows[name] = _held(name, part)

    def hose_of(self, section: Row) -> str:
        """The name of the hose that has these figures, or ""."""
        for name, row in self._hoses.items():
            same = all(row[field] == section[field] for field in _HOSE_FIELDS)
            if same and number(section, "fittings") > self.couplings(name, section) - 0.001:
                return name
        return ""

    def nozzle_of(self, nozzle: Row) -> str:
        return next((n for n, row in self._nozzles.items() if row == nozzle | {"section": 1}), "")

    def couplings(self, hose: str, section: Row) -> float:
        """The part of a section's `fittings` that comes with its hose."""
        return self.hoses[hose].couplings.total_k(number(section, "length")) if hose else 0.0


class Draft:
    """Sections count from 1, and 0 is the pump. A refused step raises `InputError`, undone."""

    def __init__(
        self, stored: Mapping[str, Value], slot: int, parts: Parts, system: System
    ) -> None:
        self.stored, self.slot, self.parts, self.system = dict(stored), slot, parts, system
        self.name = str(stored[f"preset{slot}_name"])
        self.sections, self.nozzles = self._as_stored()
        self.select(min(1, len(self.sections)))

    def select(self, section: int) -> None:
        """Choose the section that the edits below apply to. Text that was refused is dropped."""
        self.selected = section
        _couple(self.sections)
        self.errors: dict[str, str] = {}
        """Why the text of a field was refused, by the field."""
        self._typed: Row = {}
        self._before: Row = {}
        self._hose = ""
        if section:
            row = self.sections[section - 1]
            self._hose = self.parts.hose_of(row)
            self._before = row | {f"nozzle_{k}": v for k, v in (self.nozzle(section) or {}).items()}

    def nozzle(self, section: int) -> Row | None:
        return next((row for row in self.nozzles if row["section"] == section), None)

    def fed_by(self, section: int) -> list[int]:
        """One that claims to start from a later section is given to the pump, to be mended."""
        starts = (int(number(row, "from")) for row in self.sections)
        return [n for n, start in enumerate(starts, 1) if (start if start < n else 0) == section]

    def text(self, field: str) -> str:
        """A field of the selected section as it stood when it was selected."""
        entry, size = self._as_typed(field)
        value = self._own_fittings() if field == "fittings" else self._before[field]
        value = value if size == 1 else number(self._before, field) / size
        shown = typed.text(entry, value, self.system)
        return f"{float(shown):.5g}" if len(shown) > 6 and entry.unit else shown

    def unit(self, field: str) -> str:
        return unit_of(self._as_typed(field)[0], self.system)

    def type(self, field: str, text: str) -> None:
        """Take a field's text. If it is refused, the field is as it was and `errors` says why."""
        self.errors.pop(field, None)
        self._typed.pop(field, None)
        try:
            if text != self.text(field):
                entry, size = self._as_typed(field)
                value = typed.parse(entry, text, self.system)
                self._typed[field] = value if size == 1 else round(float(str(value)) * size, 6)
            self._follow()
        except InputError as error:
            self.errors[field] = str(error)
            self._typed.pop(field, None)
            with suppress(InputError):
                self._follow()

    def choose_hose(self, name: str) -> None:
        row = self.sections[self.selected - 1]
        held = _held(name, self.parts.hoses[name])
        couplings = self.parts.couplings
        gained = couplings(name, row) - couplings(self.parts.hose_of(row), row)
        fittings = self._rounded("fittings", max(number(row, "fittings") + gained, 0))
        row.update({field: held[field] for field in _HOSE_FIELDS}, fittings=fittings)
        self.select(self.selected)

    def choose_nozzle(self, name: str | None) -> None:
        """Put a nozzle of the catalogue at the section's end, or with None take it off."""
        present = self.nozzle(self.selected)
        if name is None:
            self.nozzles = [row for row in self.nozzles if row is not present]
        else:
            row = _held(name, self.parts.nozzles[name]) | {"section": self.selected}
            if present:
                present.update(row)
            elif len(self.nozzles) < presets.MAX_NOZZLES:
                self.nozzles.append(row)
            else:
                raise InputError(f"a preset holds at most {presets.MAX_NOZZLES} nozzles")
        self.select(self.selected)

    def choose_outlet(self, outlet: int) -> None:
        """Couple a section at the pump to this outlet, or 0 for none. One that had it swaps."""
        row = self.sections[self.selected - 1]
        for other in self.sections:
            if outlet and other is not row and other["outlet"] == outlet:
                other["outlet"] = row["outlet"]
        row["outlet"] = outlet
        self.select(self.selected)

    def own_hose(self) -> None:
        """Make the hose's figures the user's own to type, its couplings among the fittings."""
        self.select(self.selected)
        self._hose = ""

    def own_nozzle(self) -> None:
        """Give the section a nozzle to start from, if it has none."""
        if not self.nozzle(self.selected):
            self.choose_nozzle(_FIRST[self.system][2])
        self.select(self.selected)

    def add(self, after: int) -> None:
        """Lay more hose from the end of a section, or from the pump. A nozzle moves to its end."""
        if len(self.sections) == presets.MAX_SECTIONS:
            raise InputError(f"a preset holds at most {presets.MAX_SECTIONS} sections")
        hose, length_m, nozzle = _FIRST[self.system]
        row = _held(hose, self.parts.hoses[hose])
        self.sections.append(row | {"from": after, "length": length_m})
        self.select(len(self.sections))
        if moved := self.nozzle(after):
            moved["section"] = self.selected
        elif len(self.nozzles) < presets.MAX_NOZZLES:
            self.choose_nozzle(nozzle)
        self.select(self.selected)

    def remove(self) -> None:
        """Take out the selected section. What it fed now starts where it started."""
        gone = self.selected
        start = next(n for n in range(gone) if gone in self.fed_by(n))
        nozzle = self.nozzle(gone)
        if nozzle and start and self.fed_by(start) == [gone] and not self.nozzle(start):
            nozzle["section"] = start  # the line is only shorter
        self.nozzles = [row for row in self.nozzles if row["section"] != gone]
        for heir in self.fed_by(gone)[:1]:
            self.sections[heir - 1]["outlet"] = self.sections[gone - 1]["outlet"]
        del self.sections[gone - 1]
        for rows, field in (self.sections, "from"), (self.nozzles, "section"):
            for row in rows:
                at = int(number(row, field))
                row[field] = start if at == gone else at - (at > gone)
        self.select(start or min(1, len(self.sections)))

    def clear(self) -> None:
        self.name, self.sections, self.nozzles = "", [], []
        self.select(0)

    @property
    def changed(self) -> bool:
        renamed = self.name != self.stored[f"preset{self.slot}_name"]
        return renamed or (self.sections, self.nozzles) != self._as_stored()

    def lay(self) -> Lay | None:
        """With its sections named "1", "2" and so on; `InputError` if it is no valid lay."""
        try:
            return presets.preset_lay(self._values(), self.slot)
        except InputError as error:
            raise InputError(str(error).removeprefix(f"preset {self.slot}: ")) from None

    def name_error(self) -> str:
        """Why the board cannot keep the name just as it is typed, or ""."""
        most = 2 * REGISTERS["preset1_name"].words
        if self.name == self.stored[f"preset{self.slot}_name"]:
            return ""
        if odd := dict.fromkeys(c for c in self.name if not " " <= c <= "~"):
            return f"the display cannot show {' or '.join(map(repr, list(odd)[:3]))}"
        if len(self.name) > most:
            return f"{len(self.name)} characters are more than the {most} that the board keeps"
        return ""

    def settings(self) -> dict[str, Value]:
        """All of the preset's settings; `InputError` while anything is wrong."""
        if problem := self.name_error():
            raise InputError(f"name: {problem}")
        for field, problem in self.errors.items():
            raise InputError(f"section {self.selected}: {field.replace('_', ' ')}: {problem}")
        if (self.sections, self.nozzles) != self._as_stored():
            self.lay()
        return self._values() | {f"preset{self.slot}_name": self.name}

    def _as_stored(self) -> tuple[list[Row], list[Row]]:
        stem = f"preset{self.slot}_"
        sections = _rows(self.stored, stem + "section", "law", "unused")
        nozzles = _rows(self.stored, stem + "nozzle", "section", 0) if sections else []
        for nozzle in nozzles:
            _at_pump(sections, nozzle["section"]).setdefault("outlet", nozzle.pop("outlet"))
        _couple(sections)
        return sections, nozzles

    def _values(self) -> dict[str, Value]:
        if (self.sections, self.nozzles) == self._as_stored():
            return self.stored
        values = presets.preset_settings(None, self.slot)
        sections = [{k: v for k, v in row.items() if k != "outlet"} for row in self.sections]
        nozzles = [
            row | {"outlet": _at_pump(self.sections, row["section"]).get("outlet") or 0}
            for row in self.nozzles
        ]
        for stem, rows in ("section", sections), ("nozzle", nozzles):
            for n, row in enumerate(rows, 1):
                values |= {f"preset{self.slot}_{stem}{n}_{k}": v for k, v in row.items()}
        return values

    def _as_typed(self, field: str) -> tuple[Register, int]:
        """A field's register in the picture's unit, and the size of that in the register's own."""
        entry = register(field)
        if entry.unit == "kPa" and self.system == System.METRIC:
            return replace(entry, unit="bar", scale=entry.scale / 100), 100
        return entry, 1

    def _own_fittings(self) -> float:
        couplings = self.parts.couplings(self._hose, self._before)
        return max(round(number(self._before, "fittings") - couplings, 4), 0)

    def _rounded(self, field: str, value: float) -> Value:
        entry = register(field)
        try:
            return entry.decode(entry.encode(value))
        except InputError:
            what, limits = field.replace("_", " "), typed.limits(entry, self.system)
            raise InputError(f"this takes the {what} outside {limits}") from None

    def _follow(self) -> None:
        """Make the selected section what it was, with what has been typed and what follows."""
        before, edits = self._before, self._typed
        now = before | edits
        if edits.keys() & {"length", "fittings"}:
            own = number(edits, "fittings") if "fittings" in edits else self._own_fittings()
            now["fittings"] = self._rounded("fittings", own + self.parts.couplings(self._hose, now))
        if any(now.get(field) != before.get(field) for field in _RATING):
            if "nozzle_flow" in edits or not is_tip(before["nozzle_kind"], before["nozzle_bore"]):
                now["nozzle_bore"] = 0.0  # the board then works it out from the rating
            else:
                wider = number(now, "nozzle_bore") / number(before, "nozzle_bore")
                harder = number(now, "nozzle_pressure") / number(before, "nozzle_pressure")
                flow = number(before, "nozzle_flow") * wider**2 * math.sqrt(harder)
                now["nozzle_flow"] = self._rounded("nozzle_flow", flow)
        if edits.keys() & {"nozzle_kind", "nozzle_least", "nozzle_most"}:
            now |= _flows(now)
        section = self.sections[self.selected - 1]
        section.update({field: now[field] for field in section})
        if nozzle := self.nozzle(self.selected):
            nozzle.update(_row(now, "nozzle_"))


def _flows(now: Row) -> Row:
    """The flows that a nozzle of its kind can be set to. A new range starts at its rated flow."""
    fields = [f"nozzle_{field}" for field in presets.NOZZLE_FLOWS]
    if now["nozzle_kind"] not in FLOW_FIELDS:
        return dict.fromkeys(fields, 0.0)
    flow = number(now, "nozzle_flow")
    ends = number(now, fields[0]) or math.floor(flow), number(now, fields[-1]) or math.ceil(flow)
    flows: Row = dict(zip(fields, presets.even_flows(*ends), strict=True))
    if now["nozzle_kind"] == "selectable":
        flows |= {field: now[field] for field in fields[1:-1]}
    return flows | {"nozzle_bore": 0.0}


def is_tip(kind: Value, bore: Value) -> bool:
    """Whether a nozzle is known by its bore, and not by its flow."""
    return kind == "smooth" and bool(bore)
