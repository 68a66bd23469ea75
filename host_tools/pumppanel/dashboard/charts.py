"""ECharts options for the trends and for the pressure along the lay."""

from collections.abc import Sequence
from typing import Any

from pumppanel.client.lines import valve_of
from pumppanel.dashboard.station import STALE_S, TREND_S, Snapshot
from pumppanel.dashboard.widgets import si
from pumppanel.files.units import System

Options = dict[str, Any]

_GREY, _GRID = "#93a1b3", "#263140"
_COLOURS = ("#4cb5f5", "#f2b84b", "#5ad19a", "#c792ea", "#ff8a70")
_LABEL = {
    "show": True,
    "color": "#e6edf5",
    "width": 64,
    "overflow": "truncate",
    "formatter": "{a}",
}
_TOP_PX, _PLOT_PX, _TEXT_PX = 36, 210, 16
_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_TRENDS = (  # label, register, kind, which of the two plots
    ("Pump", "discharge", "pressure", 0),
    ("Needed", "pump_needed", "pressure", 0),
    ("Nozzle", "nozzle_pressure", "pressure", 0),
    ("Flow", "flow", "flow", 1),
    ("Additive", "additive_rate", "dose_rate", 2),
)


def _axis(name: str, **more: Any) -> Options:
    return {
        "type": "value",
        "name": name,
        "splitNumber": 4,
        "nameTextStyle": {"color": _GREY},
        "axisLabel": {"color": _GREY, "hideOverlap": True},
        "axisLine": {"show": False, "onZero": False},
        "axisTick": {"show": False},
        "splitLine": {"lineStyle": {"color": _GRID}},
    } | more


def _shown(snapshot: Snapshot, name: str, kind: str, system: System) -> float | None:
    value = si(snapshot, name)
    return None if value is None else round(system.convert(value, kind), 2)


def trends(history: Sequence[Snapshot], now_s: float, system: System) -> Options:
    """The last minutes. A lost link or a failed sensor leaves a gap in the line."""
    recent = [snapshot for snapshot in history if now_s - snapshot.taken_s <= TREND_S]
    series = []
    for label, name, kind, axis in _TRENDS:
        points: list[tuple[float, float | None]] = []
        for snapshot in recent:
            at_s = round(snapshot.taken_s - now_s, 1)
            if points and at_s - points[-1][0] > 1.5 * STALE_S:
                points.append((at_s, None))
            points.append((at_s, _shown(snapshot, name, kind, system)))
        line = {"type": "line", "showSymbol": False, "yAxisIndex": axis, "xAxisIndex": min(axis, 1)}
        style = {"type": "dashed" if axis == 2 else "solid"}  # in proportion, it lies on the flow
        series.append({"name": label, "data": points, "lineStyle": style, **line})
    oldest_s = now_s - recent[0].taken_s if recent else 0
    span_s = min(TREND_S, 30 * (oldest_s // 30 + 1))
    span = {"min": -span_s, "max": 0, "interval": span_s / 3}
    return {
        "animation": False,
        "color": _COLOURS,
        "legend": {"top": 0, "textStyle": {"color": _GREY}, "icon": "circle", "itemWidth": 8},
        "grid": [
            {"left": 48, "right": 48, "top": 68, "height": "35%"},
            {"left": 48, "right": 48, "bottom": 24, "height": "23%"},
        ],
        "xAxis": [
            _axis("", **span, axisLabel={"show": False}),
            _axis("", **span, gridIndex=1, axisLabel={"color": _GREY, "formatter": "{value} s"}),
        ],
        "yAxis": [
            _axis(system.unit("pressure")),
            _axis(system.unit("flow"), gridIndex=1, splitNumber=2),
            _axis(system.unit("dose_rate"), gridIndex=1, splitNumber=2, splitLine={"show": False}),
        ],
        "series": series,
    }


def _spread(wanted: Sequence[float], last: float) -> list[float]:
    """Heights near these ascending ones, a line of text apart and none beyond `last`."""
    placed: list[float] = []
    for y in wanted:
        placed.append(max(y, placed[-1] + _TEXT_PX) if placed else y)
    return [min(y, last - _TEXT_PX * after) for after, y in enumerate(reversed(placed))][::-1]


def _name_outlets(outlets: list[Options], low: float, high: float) -> None:
    """Put their names in the margin, where they can cover neither the lines nor one another."""
    outlets = sorted(outlets, key=lambda each: -each["data"][1]["value"][1])
    depths = ((high - each["data"][1]["value"][1]) / (high - low) for each in outlets)
    heights = _spread([_TOP_PX + _PLOT_PX * depth for depth in depths], _TOP_PX + _PLOT_PX)
    for each, y in zip(outlets, heights, strict=True):
        each["data"][1]["label"] = _LABEL
        each["labelLine"] = {"show": True, "lineStyle": {"color": _GREY, "type": "dotted"}}
        each["labelLayout"] = {"x": "77%", "y": y, "align": "left", "verticalAlign": "middle"}


def along_the_lay(snapshot: Snapshot | None, names: Sequence[str], system: System) -> Options:
    """A line for each section, from the pressure at its start to the pressure at its end."""
    series, outlets = [], []
    ends: dict[str | None, tuple[float, float | None]] = {}
    if snapshot and snapshot.lay:
        # The board works down from the lesser of these, so as never to overstate a nozzle.
        starts = [_shown(snapshot, n, "pressure", system) for n in ("pump_implied", "discharge")]
        ends[None] = (0.0, min((start for start in starts if start is not None), default=None))
        feeders = {section.parent for section in snapshot.lay.sections}
        gated = {}
        for line, (number, _) in zip(snapshot.readings, snapshot.lines, strict=False):
            if line.state != "open":
                after = f"line{line.line}_{'gate' if line.pressure is None else 'pressure'}"
                valve = valve_of(snapshot.lay, str(number))
                gated[valve] = _shown(snapshot, after, "pressure", system)
        for index, section in enumerate(snapshot.lay.sections):
            distance, before = ends[section.parent]
            start = distance, gated.get(section.name, before)
            end = ends[section.name] = (
                start[0] + system.convert(section.length_m, "length"),
                _shown(snapshot, f"section{index + 1}_pressure", "pressure", system),
            )
            outlet = bool(section.nozzle) or section.name not in feeders
            name = names[index] if index < len(names) else f"section {index + 1}"
            series.append(
                {
                    "name": name.replace("{", "{\u200b"),  # or ECharts would fill in the braces
                    "type": "line",
                    "color": _COLOURS[2 if outlet else 0],
                    "symbol": "circle",
                    "symbolSize": 6,
                    "data": [start, {"value": end}],
                }
            )
            if outlet and end[1] is not None:
                outlets.append(series[-1])
    known = [pressure for _, pressure in ends.values() if pressure is not None] or [0.0]
    step = next((step for step in _STEPS if max(known) - min(known) <= 4 * step), _STEPS[-1])
    low, high = step * (min(known) // step), step * (max(known) // step + 1)
    _name_outlets(outlets, low, high)
    return {
        "animation": False,
        "grid": {"left": 40, "right": "29%", "top": _TOP_PX, "height": _PLOT_PX},
        "xAxis": _axis(f"{system.unit('length')} from the pump", nameLocation="middle", nameGap=26),
        "yAxis": _axis(system.unit("pressure"), min=low, max=high, interval=step),
        "series": series,
    }
