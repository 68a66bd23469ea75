"""Random operations and faults with the safety rules checked on every tick."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from pumppanel.boards import description
from pumppanel.config import file as settings_file
from pumppanel.config.values import PLAIN
from pumppanel.files import textfile
from pumppanel.files.fields import located
from pumppanel.files.units import System
from pumppanel.harness import scenario as scenarios
from pumppanel.harness.operations import Shift
from pumppanel.harness.operator import ADVICE
from pumppanel.harness.player import Failure, Player
from pumppanel.harness.pumper import PumperShift
from pumppanel.harness.rules.advice import Unseen
from pumppanel.harness.runner import FAILURES, VIRTUAL, Result, Target, playing
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.truck import rig_for
from pumppanel_sim.pins import FRAMES_PER_S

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
) -> Outcome:
    """Stops at the first failure, and saves it in the folder `failures` as a scenario file.

    `config` is a truck's settings file. The campaign brings its own lays and additive.
    """
    board = description.load(target.board)
    shift = PumperShift if pumper else Shift
    tables = shift(seed, duration_s, endurance, healthy, rig, board.fittings).tables()
    path = failures / f"campaign-{seed}.toml"
    truck = _fit_truck(tables, config, f"campaign-{seed}.settings.toml") if config else ""
    with tempfile.TemporaryDirectory() as folder:
        if truck:
            Path(folder, tables["config"]).write_text(truck, encoding="utf-8")
        scenario = scenarios.parse(tables, Path(folder, path.name))
    with playing(scenario, target) as player:
        outcome = Outcome(len(tables["event"]), Result(player.checks, player.failures, True))
        outcome.result.board, outcome.system = board.name, scenario.system
        player.watchers += [outcome.watch, outcome.result.watch]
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
    if player.failures:
        if isinstance(given := target.board, str | Path):
            tables["board"] = Path(given).resolve().as_posix() if Path(given).suffix else given
        _save(tables, player.failures[0], path, target.firmware)
        if truck:
            textfile.write_atomic(path.with_name(tables["config"]), truck)
        outcome.saved = path
    return outcome


def _fit_truck(tables: dict[str, Any], config: Path, name: str) -> str:
    """Point the scenario at a file called `name`, and return its text: the truck less its lays."""
    truck = settings_file.load(config)
    settings = {k: v for k, v in truck.settings.items() if k in PLAIN} | {"preset": 1}
    with located(str(config)):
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
