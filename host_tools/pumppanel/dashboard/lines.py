"""Each line of the lay in use, as the board works it out."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from nicegui import ui

from pumppanel.client.lines import FIGURES
from pumppanel.client.presets import board_lay
from pumppanel.dashboard.station import Snapshot, Station
from pumppanel.dashboard.widgets import card, si, table
from pumppanel.files.units import System
from pumppanel.terminal import readout
from pumppanel_sim.hydraulics import Section
from pumppanel_sim.plant import Plant

_SAFE_SHARES = (0.8, 1.25)  # of a nozzle's rated pressure
_as_held = lru_cache(maxsize=1)(board_lay)


def names_of(station: Station, snapshot: Snapshot | None, any_preset: bool = False) -> list[str]:
    """The sections' names. The board keeps none, so only a simulated rig's own lay has any."""
    rig = station.device.rig
    if not (rig and rig.plant.lay and snapshot and snapshot.lay):
        return []
    if not any_preset and snapshot.values["preset"] != 1:
        return []
    own = _as_held(rig.plant.lay).ordered
    return [each.name for each in own] if _shape(own) == _shape(snapshot.lay.sections) else []


def _shape(sections: Sequence[Section]) -> list[tuple[int, bool]]:
    names = [None, *(section.name for section in sections)]
    return [(names.index(section.parent), bool(section.nozzle)) for section in sections]


def _true(plant: Plant, name: str) -> tuple[float | None, float | None]:
    """The flow and the pressure at a section's nozzle."""
    solution = plant.truth.solution
    result = solution.sections.get(name) if solution else None
    return (result.outlet_m3s, result.nozzle_pa) if result else (None, None)


class Lines:
    def __init__(self) -> None:
        self._cells: list[list[ui.label]] = []
        with card("Lines") as self._card:
            self._body = ui.element().props("id=lines")

    def show(
        self,
        snapshot: Snapshot | None,
        names: Sequence[str],
        system: System,
        plant: Plant | None = None,
    ) -> None:
        """With a `plant`, the truth stands beside the board's figures."""

        def column(title: str, kind: str, values: Iterable[float | None]) -> list[str]:
            return [f"{title}\n{system.unit(kind)}", *(system.number(v, kind) for v in values)]

        def reading(title: str, kind: str, name: str) -> list[str]:
            return column(title, kind, (si(snapshot, name.format(each.line)) for each in lines))

        lines = snapshot.readings if snapshot else ()
        nozzles = snapshot.lines[: len(lines)] if snapshot else ()
        titles = [names[section - 1] if names else "" for section, _ in nozzles]
        truth = [_true(plant, title) for title in titles] if plant else []
        notes = [", ".join([each.state, *readout.line_notes(each, system)]) for each in lines]
        several = len(lines) > 1
        wanted = {
            "name": ["", *(f"{n}: {t}" if t else f"Line {n}" for n, t in enumerate(titles, 1))],
            "flow": reading("Flow", "flow", FIGURES["flow"]),
            "true flow": truth and column("True flow", "flow", (flow for flow, _ in truth)),
            "nozzle": reading("Nozzle", "pressure", FIGURES["nozzle_pressure"]),
            "true nozzle": truth and column("True nozzle", "pressure", (pa for _, pa in truth)),
            "rated": column("Rated", "pressure", (nozzle.rated_pa for _, nozzle in nozzles)),
            "reaction": reading("Reaction", "force", "nozzle{}_reaction"),
            "gate": several and reading("Gate to", "pressure", FIGURES["gate"]),
            "valve": any(each.pressure is not None for each in lines)
            and reading("After valve", "pressure", FIGURES["pressure"]),
            "state": (several or any(note != "open" for note in notes)) and ["State", *notes],
        }
        columns = {key: texts for key, texts in wanted.items() if isinstance(texts, list) and texts}
        rows = list(zip(*columns.values(), strict=True))
        if [len(row) for row in rows] != [len(row) for row in self._cells]:
            with self._body.clear():
                self._cells = table(rows[0], rows[1:])
            self._card.classes(**{"add" if len(columns) > 5 else "remove": "wide"})
        for cells, row in zip(self._cells, rows, strict=True):
            for cell, text in zip(cells, row, strict=True):
                cell.text = text
        for cells, line, (_, nozzle) in zip(self._cells[1:], lines, nozzles, strict=True):
            leading = "flow" if line.kind == "automatic" else "nozzle"
            share = (line.nozzle_pressure or 0) * 1000 / nozzle.rated_pa
            if leading == "flow":
                share = ((line.share or 0) / 100) ** 2  # as its pressure would be, were it fixed
            known = (line.share if leading == "flow" else line.nozzle_pressure) is not None
            astray = bool(line.flow) and known and not _SAFE_SHARES[0] <= share <= _SAFE_SHARES[1]
            warned = {leading: astray, "state": bool(line.suspect or line.proposal)}
            for key, cell in zip(columns, cells, strict=True):
                cell.classes(**{"add" if warned.get(key) else "remove": "caution"})
                cell.classes(**{"add" if key == leading else "remove": "leading"})
