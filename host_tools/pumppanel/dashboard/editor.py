"""The Presets tab: a picture of one preset, its pressures, and a form for the chosen section."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from nicegui import ui

from pumppanel.client import presets
from pumppanel.client.device import Device
from pumppanel.client.registers import Value, answering_in
from pumppanel.dashboard import picture
from pumppanel.dashboard.draft import FLOW_FIELDS, Draft, Parts, is_tip, register
from pumppanel.dashboard.station import Station
from pumppanel.dashboard.widgets import card, request, si
from pumppanel.errors import InputError
from pumppanel.files import catalogue
from pumppanel_sim.hydraulics import ADDITIVES, PPM, Dose
from pumppanel_sim.hydraulics.lay import OUTLETS

_SLOTS = range(1, presets.SLOTS + 1)
_OTHER, _NONE = "(other)", "(none)"
_LIMITS = (
    f"Click a hose in the picture to change it. A preset holds up to {presets.MAX_SECTIONS} "
    f"sections and {presets.MAX_NOZZLES} nozzles. Unequal lines that join"
    " cannot be drawn here: load their lay file with pumppanel config set."
)
_SECTION_FIELDS = ("length", "parallel", "rise", "appliance", "threshold", "fittings", "expansion")
_OUTLETS = {"0": _NONE} | {str(n): str(n) for n in range(1, OUTLETS + 1)}
_LABELS = {
    "length": "Length",
    "parallel": "Lines side by side",
    "rise": "Rise",
    "appliance": "Appliance loss",
    "threshold": "Only above",
    "fittings": "Fittings K",
    "expansion": "Sudden expansion",
    "bore": "Bore",
    "law": "Friction law",
    "coefficient": "Coefficient",
    "nozzle_kind": "Kind",
    "nozzle_flow": "Rated flow",
    "nozzle_pressure": "Rated pressure",
    "nozzle_bore": "Tip bore",
    "nozzle_least": "Least flow",
    "nozzle_second": "Second flow",
    "nozzle_third": "Third flow",
    "nozzle_most": "Most flow",
}


class Editor:
    def __init__(self, station: Station, parts: Parts | None = None) -> None:
        self._station = station
        self._parts = parts or Parts(catalogue.load())
        self._draft: Draft | None = None
        self._own_figures: set[str] = set()
        with card("Preset"):
            with ui.element().classes("bar"):
                self._slot = ui.select({n: str(n) for n in _SLOTS}, value=1, label="Preset")
                self._slot.props("dense outlined").on_value_change(self.load)
                self._name = ui.input("Name", on_change=self._rename)
                self._name.props("dense outlined stack-label")
                ui.button("Save", on_click=self._save).props("no-caps")
                ui.button("Undo changes", on_click=self._undo).props("outline no-caps")
                empty = ui.button("Empty", on_click=lambda: self._step(Draft.clear))
                empty.props("outline no-caps")
            self._status = ui.label().props("id=preset-status role=status")
            self._picture = ui.element().props("id=picture")
        with card("Resulting pressures"):
            self._results = ui.element().props("id=results")
        with card("Chosen section", "chosen"):
            self._form = ui.element()

    async def load(self) -> None:
        """Show the chosen preset as the board has it now, unless changes to it are waiting."""
        if self._draft and self._draft.changed:
            self._draft.system = self._station.system
            self._step(lambda draft: draft.select(draft.selected))
            return
        slot = self._slot.value
        names = [f"preset{n}_{field}" for n in _SLOTS for field in ("name", "section1_law")]
        wanted = presets.preset_registers(slot)
        values = await request(self._station, lambda device: device.read(*names, *wanted))
        if slot != self._slot.value:
            return
        if values is None:
            self._draft = None
            self._results.clear()
            self._form.clear()
            with self._picture.clear():
                ui.button("Read the board again", on_click=self.load).props("outline no-caps")
            return
        self._slot.set_options({n: f"{n}: {_title(values, n)}" for n in _SLOTS})
        stored = {name: values[name] for name in wanted}
        self._draft = Draft(stored, slot, self._parts, self._station.system)
        self._own_figures.clear()
        self._step(lambda draft: None)

    def _step(self, action: Callable[[Draft], object]) -> None:
        """Do something that changes which fields the form has."""
        if draft := self._draft:
            problem, chosen = "", draft.selected
            try:
                with answering_in(draft.system):
                    action(draft)
            except InputError as error:
                problem = f"Not done: {error}."
            if draft.selected != chosen:
                self._own_figures.clear()
            self._name.value = draft.name
            with self._form.clear():
                self._build_form(draft)
            self._show(draft)
            if problem:
                self._say(problem, bad=True)
                with self._form:  # on a narrow screen the status line is out of sight
                    ui.label(problem).classes("problem")

    def _say(self, text: str, bad: bool = False) -> None:
        self._status.text = text
        self._status.classes(replace="problem" if bad else "")

    def _rename(self) -> None:
        if self._draft:
            self._draft.name = self._name.value
            self._show(self._draft)

    def _show(self, draft: Draft) -> None:
        live = self._station.live
        self._slot.enabled = not draft.changed
        if problem := draft.name_error():
            self._say(f"Change the name: {problem}.", bad=True)
        elif draft.changed and live and live.values["preset"] == draft.slot:
            self._say("Not yet saved. This preset is in use, so saving changes the advice at once.")
        else:
            self._say("Not yet saved. Save or undo before choosing another." * draft.changed)
        solutions = {}
        with self._results.clear():
            try:
                if lay := draft.lay():
                    water_c = min(max(si(live, "water_temperature") or 15, 0), 100)
                    lay = replace(lay, temperature_c=water_c)
                    solutions = picture.solve(lay, _dose(self._station))
                    plain = next(iter(solutions.values()), None)
                    if plain:
                        picture.results(draft, solutions)
                    for caution in picture.cautions(draft, lay, plain, si(live, "max_pressure")):
                        ui.label(caution).classes("caution")
                else:
                    ui.label("This preset is empty.").classes("note")
            except ValueError as error:
                ui.label(f"This lay cannot work: {error}.").classes("problem")
        with self._picture.clear():
            picture.Picture(draft, next(iter(solutions.values()), None), self._choose)

    def _choose(self, section: int) -> None:
        self._step(lambda draft: draft.select(section))

    def _build_form(self, draft: Draft) -> None:
        chosen = draft.selected
        steps: dict[str, Callable[[Draft], None]] = {"Add hose at the pump": lambda d: d.add(0)}
        if chosen:
            self._section_fields(draft)
            self._nozzle_fields(draft)
            steps[f"Add hose after section {chosen}"] = lambda d: d.add(chosen)
            steps[f"Remove section {chosen}"] = Draft.remove
        with ui.element().classes("bar"):
            for label, action in steps.items():
                ui.button(label, on_click=partial(self._step, action)).props("outline no-caps")
        ui.label(_LIMITS).classes("note limits")

    def _section_fields(self, draft: Draft) -> None:
        row = draft.sections[draft.selected - 1]
        hose = "" if "hose" in self._own_figures else draft.parts.hose_of(row)
        starts = {"0": "the pump"} | {str(n): f"section {n}" for n in range(1, draft.selected)}
        with ui.element().classes("fields"):
            self._menu("Hose", [*draft.parts.hoses, _OTHER], hose or _OTHER, self._take_hose)
            if not hose:
                for field in ("bore", "law", "coefficient"):
                    self._field(draft, field)
            for field in _SECTION_FIELDS:
                self._field(draft, field)
            start = str(row["from"]) if str(row["from"]) in starts else None
            self._menu("Starts from", starts, start, partial(_take, "from"))
            if row["outlet"] is not None:
                outlet = str(row["outlet"])
                self._menu("Outlet", _OUTLETS, outlet, lambda d, n: d.choose_outlet(int(n)))

    def _nozzle_fields(self, draft: Draft) -> None:
        row = draft.nozzle(draft.selected)
        name = draft.parts.nozzle_of(row) if row and "nozzle" not in self._own_figures else ""
        with ui.element().classes("fields"):
            names = [_NONE, *draft.parts.nozzles, _OTHER]
            self._menu("Nozzle", names, (name or _OTHER) if row else _NONE, self._take_nozzle)
            if row and not name:
                size = "bore" if is_tip(row["kind"], row["bore"]) else "flow"
                for field in ("kind", size, "pressure", *FLOW_FIELDS.get(str(row["kind"]), ())):
                    self._field(draft, f"nozzle_{field}")

    def _take_hose(self, draft: Draft, name: str) -> None:
        if name == _OTHER:
            self._own_figures.add("hose")
            draft.own_hose()
        else:
            draft.choose_hose(name)
            self._own_figures.discard("hose")

    def _take_nozzle(self, draft: Draft, name: str) -> None:
        if name == _OTHER:
            draft.own_nozzle()
            self._own_figures.add("nozzle")
        else:
            draft.choose_nozzle(None if name == _NONE else name)
            self._own_figures.discard("nozzle")

    def _menu(
        self,
        label: str,
        options: list[str] | dict[str, str],
        value: str | None,
        take: Callable[[Draft, str], None],
    ) -> ui.select:
        menu = ui.select(options, value=value, label=label).props("dense outlined options-dense")
        return menu.on_value_change(lambda: self._step(lambda draft: take(draft, menu.value)))

    def _field(self, draft: Draft, field: str) -> None:
        entry = register(field)
        label = _LABELS.get(field) or field.removeprefix("nozzle_").replace("_", " ").capitalize()
        hint = entry.doc.replace("`", "")
        if entry.choices:
            choices = [choice for choice in entry.choices if choice != "unused"]
            self._menu(label, choices, draft.text(field), partial(_take, field))
            return

        def typed() -> None:
            draft.type(field, box.value)
            box.error = draft.errors.get(field)
            self._show(draft)

        box = ui.input(label, value=draft.text(field), suffix=draft.unit(field))
        box.props("dense outlined stack-label no-error-icon hide-bottom-space")
        box.props["title"] = hint
        box.without_auto_validation().on_value_change(typed)

    async def _save(self) -> None:
        if not (draft := self._draft):
            return
        try:
            values = draft.settings()
        except InputError as error:
            self._say(f"Nothing saved: {error}.", bad=True)
            return

        def save(device: Device) -> bool:
            if device.read(*values) not in (draft.stored, values):
                raise InputError(
                    f"Nothing saved: preset {draft.slot} has changed on the board since it was "
                    "opened here. Undo changes shows it as it is now."
                )
            self._station.apply({k: v for k, v in values.items() if v != draft.stored[k]})
            return True

        if not draft.changed:
            self._say("Nothing has been changed.")
        elif await request(self._station, save):
            await self._undo()
            self._say(f"Preset {draft.slot} is on the board.")

    async def _undo(self) -> None:
        self._draft = None
        await self.load()


def _take(field: str, draft: Draft, choice: str) -> None:
    draft.type(field, choice)
    draft.select(draft.selected)


def _title(values: dict[str, Value], slot: int) -> str:
    empty = values[f"preset{slot}_section1_law"] == "unused"
    return str(values[f"preset{slot}_name"]) or ("(empty)" if empty else "(no name)")


def _dose(station: Station) -> Dose | None:
    """The board's set point, if its additive is one that is known to reduce drag."""
    live = station.live
    additive = ADDITIVES.get(str(live.values["additive"])) if live else None
    if live and additive and additive.curve:
        return Dose(additive, (live.number("concentration") or 0) * PPM)
    return None
