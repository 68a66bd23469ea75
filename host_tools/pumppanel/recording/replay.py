"""Plays a log through the virtual board, and compares its results with the recorded ones."""

import csv
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from pumppanel.client.forks import table_of
from pumppanel.client.lines import TOLD
from pumppanel.client.registers import Value
from pumppanel.config.values import LINE, LINE_SIGNALS
from pumppanel.errors import InputError
from pumppanel.recording.logfile import RESULTS, Reader, Sample
from pumppanel.recording.playback import Playback
from pumppanel.rigs.pinrig import PinRig
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.targets import open_board
from pumppanel_sim.pins import FRAME_S, Signals
from pumppanel_sim.plant import Plant
from pumppanel_sim.wiring import SENSORS

# A log has no signals of these sensors. It has what the board made of the transducers.
_UNRECORDED: dict[str, Value] = {**dict.fromkeys(LINE_SIGNALS, "none"), "bypass_k": 0}


@dataclass
class Pair:
    """Running sums of one reading, over the ticks in which both runs had it."""

    ticks: int = 0
    recorded: float = 0.0
    replayed: float = 0.0
    apart: float = 0.0

    def add(self, recorded: float, replayed: float) -> None:
        self.ticks += 1
        self.recorded += recorded
        self.replayed += replayed
        self.apart += abs(replayed - recorded)

    def means(self) -> dict[str, float | None]:
        sums = {"recorded": self.recorded, "replayed": self.replayed, "apart": self.apart}
        return {name: total / self.ticks if self.ticks else None for name, total in sums.items()}


@dataclass
class Comparison:
    """The recorded run beside the replayed one."""

    ticks: int = 0
    readings: dict[str, Pair] = field(default_factory=lambda: {name: Pair() for name in RESULTS})
    recorded_alarms: Counter[str] = field(default_factory=Counter)
    """Ticks for which each alarm was on."""
    replayed_alarms: Counter[str] = field(default_factory=Counter)
    console: str = ""

    def add(self, sample: Sample, values: Mapping[str, Any]) -> None:
        self.ticks += 1
        for name, pair in self.readings.items():
            recorded, replayed = getattr(sample, name), values[name]
            if recorded is not None and replayed is not None:
                pair.add(recorded, replayed)
        for name in sample.alarms:
            self.recorded_alarms[name] += 1
        for name in values["alarms"]:
            self.replayed_alarms[name] += 1


def survey(log: Reader) -> tuple[Sample, float]:
    """Check every line before any is played. Gives the first sample and the length in seconds."""
    first = last = None
    for entry in log:
        if isinstance(entry, Sample):
            first, last = first or entry, entry
    if not (first and last) or first is last:
        raise InputError(f"{log.path}: holds too few samples to play")
    return first, (last.time_us - first.time_us) / 1e6


def replay(
    log: Reader,
    changes: Mapping[str, Value] | None = None,
    *,
    firmware: Path | None = None,
    model_injector: bool = False,
    trace: TextIO | None = None,
    progress: Callable[[float], None] = lambda _: None,
    board: str | None = None,
) -> Comparison:
    """Play the log with `changes` in force over its settings. `progress` is told the share done.

    With `model_injector` the reference rig's motor answers the new duty, in place of the
    recorded tach pulses, which answered the old one.
    """
    first, duration_s = survey(log)
    playback, comparison, plant = Playback(log, first), Comparison(), Plant()
    fixed = dict(changes or {}) | _UNRECORDED
    kinds = [(log.settings | fixed).get(f"{name}_signal") for name in SENSORS]
    loops = [index for index, kind in enumerate(kinds) if kind == "current"]
    rows = csv.writer(trace) if trace else None
    if rows:
        names = [
            f"{run}_{name}" for name in (*RESULTS, "alarms") for run in ("recorded", "replayed")
        ]
        rows.writerow(["time_s", *names])

    def source(duty: float, enabled: bool) -> Signals:
        signals = playback.step()
        signals.loops = loops
        if model_injector:
            signals.tach_edges_us = plant.step(duty, enabled).tach_edges_us
        return signals

    def compare(rig: Rig) -> None:
        if playback.finished:
            return
        sample = playback.passed
        values: dict[str, Any] = {name: rig.readings[name] for name in (*RESULTS, "alarms")}
        if not rig.answering:
            values = dict.fromkeys(RESULTS) | {"alarms": ()}
        comparison.add(sample, values)
        if rows:
            cells = [cell for name in RESULTS for cell in (getattr(sample, name), values[name])]
            alarms = "|".join(sample.alarms), "|".join(values["alarms"])
            rows.writerow([f"{comparison.ticks * FRAME_S:.2f}", *cells, *alarms])
        if comparison.ticks % 250 == 0:
            progress(comparison.ticks * FRAME_S / duration_s)

    with (
        table_of(firmware),
        PinRig(open_board("virtual", firmware=firmware, board=board), plant, poll=True) as rig,
    ):
        at_rest = playback.at_rest()
        at_rest.loops = loops
        rig.source = lambda duty, enabled: at_rest
        rig.wait(0.1)  # for the firmware to see the jumper
        rig.device.apply({k: v for k, v in (log.settings | fixed).items() if k not in LINE})
        rig.device.command("refill")
        rig.device.command("save")  # now, or its erases would fall in the run
        rig.wait(2.0)  # for filters to settle, and for alarms of the set-up to clear
        rig.source = source
        rig.observers.append(compare)
        while not playback.finished:
            rig.step()
            if playback.writes:
                writes, playback.writes = playback.writes, {}
                if "preset" in writes:  # the lines wait, since the change would wipe them
                    playback.writes = {k: writes.pop(k) for k in TOLD if k in writes}
                rig.device.write(**{k: v for k, v in writes.items() if k not in (*fixed, *LINE)})
        comparison.console = rig.console
    return comparison
