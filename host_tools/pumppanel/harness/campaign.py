"""Random operations and faults with the safety rules checked on every tick."""

import math
import tempfile
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import tomlkit

from pumppanel.boards import description
from pumppanel.client.forks import table_of
from pumppanel.config import file as settings_file
from pumppanel.config.values import PLAIN
from pumppanel.files import textfile
from pumppanel.files.fields import located
from pumppanel.files.units import System
from pumppanel.harness import scenario as scenarios
from pumppanel.harness import trucks
from pumppanel.harness.cores import map_on_cores
from pumppanel.harness.operations import Shift
from pumppanel.harness.operator import ADVICE
from pumppanel.harness.player import Failure, Player
from pumppanel.harness.pumper import PumperShift
from pumppanel.harness.rules.advice import Unseen
from pumppanel.harness.rules.verdicts import CLAUSES
from pumppanel.harness.runner import FAILURES, VIRTUAL, Result, Target, playing
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.truck import rig_for
from pumppanel_sim.pins import FRAMES_PER_S

_LONGEST_SHIFT_S = 300
_NEXT_SEED = 1_000_001  # so that campaigns of nearby seeds share no shift
_HEAP_SAMPLES = 24
_WARM_UP = 3000  # frames, within which the first save and first faults settle the heap
_TOTAL_TOLERANCE = 0.001
_TOTAL_STEP_ML = 0.1


@dataclass
class Outcome:
    """What a campaign covered and found. The totals and the heap are those of endurance runs."""

    events: int
    result: Result
    ticks: int = 0
    dosing_ticks: int = 0
    open_ticks: int = 0
    """With water flowing through a full lay on the throttle, no valve gated and no fault."""
    advised_ticks: int = 0
    """Those of them with a direction or ON TARGET on the display."""
    unseen: Unseen = field(default_factory=Unseen)
    metered_ml: float = 0.0
    """Tach pulses delivered, as volume less the true slip."""
    totals: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By register: the board's count, and what the pulses come to."""
    heap_free: list[int] = field(default_factory=list)
    saved: Path | None = None
    _pulses: int = 0
    system: System = System.METRIC
    shifts: int = 1
    passed_over: dict[str, list[int]] = field(default_factory=dict)
    """By clause that it went on past, the seeds of the shifts that broke it."""

    def add(self, later: "Outcome") -> None:
        """Take in the next shift. An alarm's time is counted from the start of the first."""
        result, start_s = self.result, self.ticks / FRAMES_PER_S
        for name, time_s in later.result.alarms.items():
            result.alarms.setdefault(name, start_s + time_s)
        for name in ("events", "shifts", "ticks", "dosing_ticks", "open_ticks", "advised_ticks"):
            setattr(self, name, getattr(self, name) + getattr(later, name))
        for clause, seeds in later.passed_over.items():
            self.passed_over.setdefault(clause, []).extend(seeds)
        result.tally.frames.update(later.result.tally.frames)
        result.failures += later.result.failures
        self.saved = later.saved
        self.unseen = Unseen(
            self.unseen.seconds + later.unseen.seconds,
            min(self.unseen.lowest, later.unseen.lowest),
            max(self.unseen.highest, later.unseen.highest),
        )

    def watch(self, time_s: float, rig: Rig) -> None:
        self.ticks += 1
        self.dosing_ticks += rig.outputs.duty > 0
        truth, plant = rig.plant.truth, rig.plant.parameters
        sound = not (truth.charging or rig.plant.faults or rig.plant.throttle is None)
        sound = sound and not rig.plant.cut_off
        if sound and truth.flow_lpm and min(rig.plant.valves.values(), default=1) == 1:
            self.open_ticks += 1
            self.advised_ticks += bool(ADVICE.search(rig.display[1]))
        pulses, self._pulses = truth.tach_pulses - self._pulses, truth.tach_pulses
        slip = plant.slip_per_bar * truth.discharge_kpa / 100
        self.metered_ml += pulses * (1 - slip) / plant.tach_pulses_per_ml


def run(
    seed: int,
    duration_s: float,
    endurance: bool = False,
    target: Target = VIRTUAL,
    failures: Path = FAILURES,
    progress: Callable[[float], None] = lambda time_s: None,
    *,
    healthy: bool = False,
    rig: str | None = None,
    config: Path | None = None,
    pumper: bool = False,
    past: Collection[str] = (),
) -> Outcome:
    """One shift. It stops at the first failure, and saves it in `failures` as a scenario file.

    `config` is a truck's settings file. `past` are rules or clauses whose breach is only noted.
    """
    board = description.load(target.board)
    truck = settings_file.load(config) if config else None
    shift = seed, duration_s, endurance, healthy, rig, board.fittings
    with located(str(config or "campaign")):
        plan = PumperShift(*shift) if pumper else Shift(*shift, truck.settings if truck else None)
    tables = plan.tables()
    path = failures / f"campaign-{seed}.toml"
    text = _fit_truck(tables, truck, f"campaign-{seed}.settings.toml") if truck else ""
    with tempfile.TemporaryDirectory() as folder:
        if truck:
            Path(folder, tables["config"]).write_text(text, encoding="utf-8")
        scenario = scenarios.parse(tables, Path(folder, path.name))
    known = tuple(clause for clause in CLAUSES if clause in past or clause[0] in past)
    with playing(replace(scenario, expected_failures=known), target) as player:
        outcome = Outcome(len(tables["event"]), Result.of(player), system=scenario.system)
        player.watchers.append(outcome.watch)
        if player.rules:
            outcome.unseen = player.rules.advice.unseen
        sample_at, report_at = _WARM_UP, 0
        while not (player.finished or player.failures):
            player.advance()
            if endurance and player.frame >= sample_at:
                outcome.heap_free.append(player.rig.heap_free())
                sample_at += max(scenario.frames // _HEAP_SAMPLES, 1)
            if player.frame >= report_at:
                progress(player.frame / FRAMES_PER_S)
                report_at += 500
        if endurance and not player.failures:
            _audit(player, outcome)
    outcome.passed_over = {clause: [seed] for clause in player.expected}
    if player.failures:
        tables["waives"] = list(past)
        if isinstance(given := target.board, str | Path):
            tables["board"] = Path(given).resolve().as_posix() if Path(given).suffix else given
        _save(tables, player.failures[0], path, target.firmware)
        if truck:
            textfile.write_atomic(path.with_name(tables["config"]), text)
        outcome.saved = path
    return outcome


def spread(
    seed: int,
    duration_s: float,
    target: Target = VIRTUAL,
    failures: Path = FAILURES,
    progress: Callable[[float], None] = lambda time_s: None,
    *,
    workers: int | None = None,
    **options: Any,
) -> Outcome:
    """The time in shifts, each on a new truck, over the cores. `options` are those of `run`.

    It ends with the first shift that fails, so the outcome does not depend on `workers`.
    """
    count = 1 if options.get("endurance") else math.ceil(duration_s / _LONGEST_SHIFT_S)
    if count == 1:
        return run(seed, duration_s, target=target, failures=failures, progress=progress, **options)
    seeds = [seed + _NEXT_SEED * number for number in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        work = partial(_shift, duration_s / count, target, Path(folder), options)
        with closing(map_on_cores(work, seeds, workers)) as shifts:
            outcome = next(shifts)
            while outcome.shifts < count and not outcome.saved:
                progress(outcome.ticks / FRAMES_PER_S)
                outcome.add(next(shifts))
        if saved := outcome.saved:  # a later shift may have failed too, on another core
            failures.mkdir(parents=True, exist_ok=True)
            for each in Path(folder).glob(f"{saved.stem}.*"):
                textfile.write_atomic(failures / each.name, each.read_text(encoding="utf-8"))
            outcome.saved = failures / saved.name
    return outcome


def _shift(
    duration_s: float, target: Target, failures: Path, options: dict[str, Any], seed: int
) -> Outcome:
    """In a worker, which has yet to learn a fork's registers."""
    with table_of(target.firmware):
        outcome = run(seed, duration_s, target=target, failures=failures, **options)
    outcome.result.checks = []  # they hold functions, which cannot leave the process
    return outcome


def _fit_truck(tables: dict[str, Any], truck: settings_file.SettingsFile, name: str) -> str:
    """Point the scenario at a file called `name`, and return its text."""
    settings = truck.settings
    if not trucks.written_presets(settings):  # the campaign's own lays take the slots
        settings = {k: v for k, v in settings.items() if k in PLAIN}
    if rig_for(settings).meter_droop:  # no one K-factor turns its pulses into water
        checks = tables.get("expect", [])
        tables["expect"] = [each for each in checks if each["register"] != "water_total"]
    tables["config"] = name
    return settings_file.dump(settings, truck.system, truck.simulated)


def _audit(player: Player, outcome: Outcome) -> None:
    rig, end_s = player.rig, player.frame / FRAMES_PER_S
    truth = rig.plant.truth
    delivered = {
        "flow_pulses": truth.flow_pulses,
        "tach_pulses": truth.tach_pulses,
        "water_total": truth.flow_pulses / rig.plant.parameters.meter_pulses_per_l,
        "additive_total": outcome.metered_ml,
    }
    if rig.plant.parameters.meter_droop:
        del delivered["water_total"]
    outcome.totals = {name: (rig.device.number(name), true) for name, true in delivered.items()}
    counted, true = outcome.totals["additive_total"]
    if abs(counted - true) > _TOTAL_TOLERANCE * true + _TOTAL_STEP_ML:
        finding = f"{counted:.1f} mL against {true:.1f} mL by the pulses"
        player.failures.append(Failure(end_s, "additive_total", finding))
    heap = outcome.heap_free
    heap.append(rig.heap_free())
    if heap[-1] < heap[0]:
        finding = f"{heap[0]} bytes were free after the first minute, and {heap[-1]} at the end"
        player.failures.append(Failure(end_s, "heap", finding))


def _save(tables: dict[str, Any], failure: Failure, path: Path, firmware: Path | None) -> None:
    """The same scenario, cut short a second after the failure."""

    def seconds(text: str) -> float:
        return float(text.removesuffix(" s"))

    end_s = failure.time_s + 1
    if end_s < seconds(tables["duration"]):
        events = [event for event in tables["event"] if seconds(event["at"]) <= end_s]
        tables = tables | {"duration": f"{end_s:.2f} s", "event": events, "expect": []}
    path.parent.mkdir(parents=True, exist_ok=True)
    option = f' --firmware "{firmware.resolve()}"' if firmware else ""
    heading = f"# {failure}\n# Play it again with: pumppanel run {path.name}{option}\n"
    textfile.write_atomic(
        path,
        heading + tomlkit.dumps({k: v for k, v in tables.items() if v != [] or k == "only_alarms"}),
    )
