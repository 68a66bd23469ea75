"""The trace: a CSV row for every frame, and the plot of one."""

import csv
import marshal
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TextIO

from pumppanel.client.lines import ESTIMATE
from pumppanel.client.registers import ADDED, Value
from pumppanel.files import plots
from pumppanel.files.units import System
from pumppanel.harness.expectations import in_system
from pumppanel.harness.signals import nozzle_share, weakest_nozzle_kpa
from pumppanel.rigs.rig import Readings, Rig
from pumppanel_sim.pins import FRAMES_PER_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_READINGS = {
    "flow_lpm": "flow",
    "additive_mlpm": "additive_rate",
    "suction_kpa": "suction",
    "discharge_kpa": "discharge",
    "nozzle_kpa": "nozzle_pressure",
    "suction_margin_m": "suction_margin",
    "treated_percent": "treated",
    "pump_needed_kpa": "pump_needed",
    "dosing_state": "dosing_state",
}
_VERDICTS = ("alarms", "advice", "advice_reason")
_TRUTHS = [f"true_{column}" for column in list(_READINGS)[:7]]
COLUMNS = (
    "time_s",
    *_TRUTHS,
    "injector_duty",
    *_READINGS,
    *_VERDICTS,
    "true_nozzle_percent",
    "true_throttle",
    *ESTIMATE,
)
_POLLED = (*_READINGS.values(), *_VERDICTS)
_NO_ANSWER = "," * (len(_READINGS) + len(_VERDICTS) - 1)
_PLOTTED_ROWS = 6000
_PANELS = {
    ("Water", "L/min"): ("flow_lpm",),
    ("Additive", "mL/min"): ("additive_mlpm",),
    ("Pressure", "kPa"): ("discharge_kpa", "nozzle_kpa", "suction_kpa"),
}


def _cell(value: Value) -> str:
    return "" if value is None else "|".join(value) if isinstance(value, tuple) else str(value)


def _quoted(cell: str) -> str:
    return '"{}"'.format(cell.replace('"', '""')) if "," in cell or '"' in cell else cell


class _Sampler:
    """Gives the arguments of `TraceWriter.write`."""

    def __init__(self) -> None:
        self._solved: object = None
        self._nozzles: tuple[float | None, ...] = ()

    def take(self, time_s: float, rig: Rig) -> tuple[Any, ...]:
        plant, truth, readings = rig.plant, rig.plant.truth, rig.readings
        if truth.nozzle_kpa is not self._solved:  # each solution of the lay brings a new one
            self._solved = truth.nozzle_kpa
            self._nozzles = weakest_nozzle_kpa(rig), nozzle_share(plant)
        water = truth.flow_lpm, truth.suction_kpa, truth.discharge_kpa, truth.suction_margin_m
        dosing = truth.additive_mlpm, truth.treated, rig.outputs.duty
        polled = (readings.words, readings.beyond, rig.estimate) if rig.answering else None
        return time_s, (water, dosing, self._nozzles, plant.throttle), polled


class TraceWriter:
    """A watcher. A reading is empty while it is unavailable or the board does not answer.

    A fork's own registers and settings follow `COLUMNS`.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._added = stream, [entry.name for entry in ADDED]
        self._sampler = _Sampler()
        stream.write(",".join([*COLUMNS, *self._added]) + "\n")

    def __call__(self, time_s: float, rig: Rig) -> None:
        self.write(*self._sampler.take(time_s, rig))

    def write(self, time_s: float, true: Any, polled: Any) -> None:
        water, (additive, treated, duty), (nozzle, share), throttle = true
        flow, suction, discharge, margin = water
        cells, beyond, estimate = _NO_ANSWER, {}, ()
        if polled:
            words, beyond, estimate = polled
            readings = Readings(words, beyond)
            cells = ",".join([_cell(readings[name]) for name in _POLLED])
        added = "".join([f",{_quoted(_cell(beyond.get(name)))}" for name in self._added])
        why = ",".join(map(_cell, estimate or [None] * len(ESTIMATE)))
        self._stream.write(
            f"{time_s:.2f},{flow:.3f},{additive:.4f},{suction:z.2f},{discharge:.2f},"
            f"{'' if nozzle is None else f'{nozzle:.2f}'},{margin:z.3f},{treated * 100:.2f},"
            f"{duty:.5f},{cells},{'' if share is None else f'{100 * share:.1f}'},"
            f"{'' if throttle is None else f'{throttle:.4f}'},{why}{added}\n"
        )


class TraceSpool:
    """A watcher for a trace that nobody may want. It puts the frames in a file as they are."""

    def __init__(self, scratch: BinaryIO) -> None:
        self._scratch, self._sampler = scratch, _Sampler()

    def __call__(self, time_s: float, rig: Rig) -> None:
        self._scratch.write(marshal.dumps(self._sampler.take(time_s, rig), 2))

    def write_trace(self, stream: TextIO) -> None:
        writer = TraceWriter(stream)
        self._scratch.seek(0)
        with suppress(EOFError):
            while True:
                writer.write(*marshal.load(self._scratch))


def column(rows: Sequence[dict[str, str]], name: str) -> list[float]:
    """A column's numbers, with gaps where it is empty."""
    return [float(row[name] or nan) for row in rows]


def plot(
    trace: Path, picture: Path, title: str, marks_s: Sequence[float], system: System = System.METRIC
) -> None:
    """Draw up to two minutes of a trace, ending a little after the first mark."""
    with trace.open(encoding="utf-8", newline="") as stream:
        first = max(round(min(marks_s) * FRAMES_PER_S) - _PLOTTED_ROWS * 3 // 4, 0)
        rows = list(islice(csv.DictReader(stream), first, first + _PLOTTED_ROWS))
    times = column(rows, "time_s")
    figure, axes = plots.figure(5, size=(10, 10), sharex=True)
    for panel, ((label, unit), names) in zip(axes, _PANELS.items(), strict=False):
        scale, shown = in_system(1, unit, system)
        for name, colour in zip(names, plots.COLOURS, strict=False):
            true, read = ([scale * v for v in column(rows, n)] for n in (f"true_{name}", name))
            panel.plot(times, true, color=colour, alpha=0.3, linewidth=4)
            panel.plot(times, read, color=colour, label=_READINGS[name])
        panel.set_ylabel(f"{label} ({shown})")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes[0].set_title("Broad lines are the truth, thin ones the firmware's readings", size=10)
    axes[3].plot(times, column(rows, "injector_duty"))
    axes[3].set_ylabel("Injector duty")
    _plot_alarms(axes[4], times, [_said(row) for row in rows])
    for panel in axes:
        for mark_s in marks_s:
            if mark_s <= times[-1] + 1:
                panel.axvline(mark_s, color="red", linestyle="--", linewidth=1)
    # matplotlib's own wrapping reads a pair of dollar signs as mathematics, whatever it is told.
    figure.suptitle(textwrap.fill(title, 105, max_lines=5, placeholder=" ..."), size=11)
    plots.save(figure, picture)


def _said(row: dict[str, str]) -> list[str]:
    """The alarms, and the advice or the reason for none."""
    advice = (row.get(name, "") for name in _VERDICTS[1:])
    return [
        *row["alarms"].split("|"),
        *(f"({word})" for word in advice if word not in ("", "none")),
    ]


def _plot_alarms(panel: "Axes", times: list[float], alarms: list[list[str]]) -> None:
    names = sorted({name for active in alarms for name in active if name})
    for level, name in enumerate(names):
        on = [level if name in active else nan for active in alarms]
        panel.plot(times, on, linewidth=8, color=plots.COLOURS[4], solid_capstyle="butt")
    panel.set_yticks(range(len(names)), names)
    panel.set(xlabel="Time (s)", ylabel="Alarms (and advice)", ylim=(-1, max(len(names), 1)))
