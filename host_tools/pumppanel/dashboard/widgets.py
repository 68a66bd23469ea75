"""Small parts that the page's sections share."""

import asyncio
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from nicegui import ui

from pumppanel.client.device import Device
from pumppanel.client.registers import REGISTERS
from pumppanel.dashboard.station import Snapshot, Station, in_words
from pumppanel.errors import PanelError
from pumppanel.files.units import System, to_si

T = TypeVar("T")

_SWEEP = math.radians(240)


async def request(station: Station, job: Callable[[Device], T]) -> T | None:
    """Run a job on the board. A failure is shown to the user, and gives None."""
    try:
        return await asyncio.wrap_future(station.submit(job))
    except PanelError as error:
        ui.notify(in_words(error) or str(error), type="negative")
        return None


def card(title: str, classes: str = "") -> ui.element:
    with ui.element("section").classes(f"card {classes}") as section:
        ui.html(title, tag="h2", sanitize=False)
    return section


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[list[ui.label]]:
    """A table of plain text. Its cells are returned, headings first, for the caller to change."""
    with ui.element().classes("table").style(f"--figures: {len(headings) - 1}"):
        cells = [[ui.label(text).classes("note") for text in headings]]
        cells += [[ui.label(text) for text in row] for row in rows]
    for row in cells:
        row[0].classes("first")
    return cells


def si(snapshot: Snapshot | None, name: str) -> float | None:
    """A reading in SI; None when it is unavailable or there is no link."""
    value = snapshot.number(name) if snapshot else None
    return None if value is None else to_si(value, REGISTERS[name].unit)


def _on_dial(share: float, radius: float) -> str:
    angle = (min(max(share, 0), 1) - 0.5) * _SWEEP
    return f"{60 + radius * math.sin(angle):.1f} {56 - radius * math.cos(angle):.1f}"


def _arc(start: float, end: float, classes: str) -> str:
    start, end = sorted(min(max(share, 0), 1) for share in (start, end))
    large = int((end - start) * _SWEEP > math.pi)
    path = f"M{_on_dial(start, 46)}A46 46 0 {large} 1 {_on_dial(end, 46)}"
    return f'<path class="{classes}" d="{path}"/>'


class Gauge:
    """A dial for one reading, with a mark for its target or limit. The range is in SI."""

    def __init__(self, title: str, name: str, kind: str, low: float, high: float) -> None:
        with card(title, "gauge").props(f"id={name}"):
            self._dial = ui.html(sanitize=False)  # numbers and unit names only
            self._note = ui.label().classes("note")
        self.aim(name, kind, low, high)

    def aim(self, name: str, kind: str, low: float, high: float) -> None:
        """Make it the dial of another reading."""
        self._name, self._kind, self._low, self._high = name, kind, low, high

    def show(
        self, snapshot: Snapshot | None, system: System, mark: float | None, note: str, alarm: bool
    ) -> None:
        value = si(snapshot, self._name)
        parts = [_arc(0, 1, "track")]
        if value is not None:
            parts.append(_arc(self._share(0), self._share(value), "bad" if alarm else "good"))
        if mark is not None:
            ends = (_on_dial(self._share(mark), radius) for radius in (38, 54))
            parts.append(f'<path class="mark" d="M{"L".join(ends)}"/>')
        parts.append(f'<text class="value" x="60" y="62">{system.number(value, self._kind)}</text>')
        parts.append(f'<text class="unit" x="60" y="78">{system.unit(self._kind)}</text>')
        self._dial.content = f'<svg viewBox="0 0 120 86">{"".join(parts)}</svg>'
        self._note.text = note if snapshot else ""

    def _share(self, value: float) -> float:
        return (value - self._low) / (self._high - self._low)
