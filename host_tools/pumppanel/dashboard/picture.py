"""A preset drawn as hose on the ground, and the pressures that the float model gives it.

The picture is laid out by the browser as boxes of text, so that no two labels can overlap.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from nicegui import ui

from pumppanel.dashboard.draft import Draft, Row, is_tip, number
from pumppanel.dashboard.widgets import table
from pumppanel.files.units import System, to_si
from pumppanel_sim.hydraulics import Dose, Lay, Solution, pump_needed

_OVER_RATED = 1.25


def solve(lay: Lay, dose: Dose | None) -> dict[str, Solution]:
    """The lay at its nozzles' rated pressure, by the kind of water. Empty without a nozzle."""
    waters = {"Plain water": lay} | ({"Treated": replace(lay, dose=dose)} if dose else {})
    return {name: found for name, each in waters.items() if (found := pump_needed(each))}


def _height(metres: float, system: System) -> str:
    return f"{system.convert(metres, 'length'):.4g} {system.unit('length')}"


def _bore(row: Row, system: System) -> str:
    return f"{system.convert(number(row, 'bore') / 1000, 'bore'):.4g} {system.unit('bore')}"


class Picture:
    """Drawn once, for the draft as it stands. `choose` is told which section was clicked."""

    def __init__(
        self, draft: Draft, solution: Solution | None, choose: Callable[[int], object]
    ) -> None:
        self._draft, self._solution, self._choose = draft, solution, choose
        with ui.element().classes("branch").style(f"--depth: {max(self._depth(0), 1)}"):
            with ui.element().classes("pump"):
                ui.label("Pump")
                ui.label(draft.system.show(solution.pump_pa if solution else None, "pressure"))
            self._onward(0)

    def _depth(self, section: int) -> int:
        return max((1 + self._depth(each) for each in self._draft.fed_by(section)), default=0)

    def _onward(self, section: int) -> None:
        nozzle, fed = self._draft.nozzle(section), self._draft.fed_by(section)
        with ui.element().classes("onward"):
            if nozzle or (section and not fed):
                with ui.element().classes("branch"):
                    self._outlet(section, nozzle)
            for each in fed:
                with ui.element().classes("branch"):
                    self._run(each)
                    self._onward(each)

    def _button(self, section: int, classes: str) -> ui.element:
        button = ui.element("button").classes(classes).on("click", lambda: self._choose(section))
        return button.props(f"aria-pressed={str(section == self._draft.selected).lower()}")

    def _run(self, section: int) -> None:
        draft, system = self._draft, self._draft.system
        row = draft.sections[section - 1]
        lines, rise_m = int(number(row, "parallel")), number(row, "rise")
        length = system.convert(number(row, "length"), "length")
        hose = draft.parts.hose_of(row) or _bore(row, system)
        with self._button(section, "run").props(f"id=section{section}"):
            with ui.element().classes("above"):
                ui.label(f"{section}: {hose}").classes("name").props["title"] = hose
                many = f"{lines} × " if lines > 1 else ""
                ui.label(f"{many}{round(length, 1):g} {system.unit('length')}")
            with ui.element().classes("hose"):
                for _ in range(min(lines, 3)):
                    ui.element().style(f"height: {min(number(row, 'bore') / 9, 16 / lines):.0f}px")
            if rise_m:
                ui.label(f"{'up' if rise_m > 0 else 'down'} {_height(abs(rise_m), system)}")
            if kpa := number(row, "appliance"):
                ui.label(f"appliance {system.show(kpa * 1000, 'pressure')}")
                if lpm := number(row, "threshold"):
                    ui.label(f"above {system.show(to_si(lpm, 'L/min'), 'flow')}")
            if self._solution and draft.fed_by(section):
                end_pa = self._solution.sections[str(section)].end_pa
                ui.label(system.show(end_pa, "pressure")).classes("result end")

    def _outlet(self, section: int, nozzle: Row | None) -> None:
        draft, system = self._draft, self._draft.system
        with self._button(section, "outlet" if nozzle else "outlet open"):
            if nozzle is None:
                ui.label("Open end").classes("name")
            else:
                ui.label(f"Line {draft.nozzles.index(nozzle) + 1}").classes("name")
                rated = system.show(to_si(number(nozzle, "flow"), "L/min"), "flow")
                size = _bore(nozzle, system) if is_tip(nozzle["kind"], nozzle["bore"]) else rated
                ui.label(draft.parts.nozzle_of(nozzle) or f"{size} {nozzle['kind']}")
            if self._solution:
                result = self._solution.sections[str(section)]
                if nozzle:
                    ui.label(system.show(result.nozzle_pa, "pressure")).classes("result")
                ui.label(system.show(result.outlet_m3s, "flow")).classes("result")


def results(draft: Draft, solutions: Mapping[str, Solution]) -> None:
    """What the pump must give, and what each line then gets."""
    show = draft.system.show
    rows = [
        ["Pump pressure", *(show(each.pump_pa, "pressure") for each in solutions.values())],
        ["Flow", *(show(each.flow_m3s, "flow") for each in solutions.values())],
    ]
    for line, nozzle in enumerate(draft.nozzles, 1):
        rated = show(1000 * number(nozzle, "pressure"), "pressure")
        found = (each.sections[str(nozzle["section"])].nozzle_pa for each in solutions.values())
        rows.append([f"Line {line}, rated {rated}", *(show(pa, "pressure") for pa in found)])
    table(["", *solutions], rows)


def cautions(
    draft: Draft, lay: Lay, plain: Solution | None, most_pa: float | None
) -> Iterator[str]:
    """What is allowed, but may well be a slip."""
    if plain is None:
        yield "This lay has no nozzle, so the panel can give no pump pressure for it."
    for section in lay.sections:
        if plain and section.name in lay.open_ends:
            yield f"Section {section.name} has no nozzle, so water runs freely from its end."
        if 0 < section.length_m < abs(section.rise_m):
            yield f"Section {section.name} rises or falls by more than its length."
    if plain and most_pa and plain.pump_pa > most_pa:
        limit = draft.system.show(most_pa, "pressure")
        yield f"On plain water this lay needs more than max_pressure, which is {limit}."
    for line, nozzle in enumerate(draft.nozzles if plain else (), 1):
        assert plain
        share = plain.sections[str(nozzle["section"])].end_pa / 1000 / number(nozzle, "pressure")
        if share > _OVER_RATED:
            yield f"Line {line} gets {100 * share:.0f} % of its rated pressure unless it is gated."
