"""Runs a scenario on a target from start to finish, and says how it went."""

import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from pumppanel.boards import description
from pumppanel.client import Parity
from pumppanel.errors import InputError
from pumppanel.files import textfile
from pumppanel.files.units import System
from pumppanel.harness import drill
from pumppanel.harness import trace as traces
from pumppanel.harness.expectations import Check, in_system
from pumppanel.harness.player import Failure, Player
from pumppanel.harness.preparation import prepared
from pumppanel.harness.rules.verdicts import CLAUSES, Tally
from pumppanel.harness.scenario import Scenario
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.targets import is_simulated, open_rig
from pumppanel_sim.pins import FRAMES_PER_S
from pumppanel_sim.plant import Plant
from pumppanel_sim.wiring import Wiring

FAILURES = Path("pumppanel-failures")
_FIRMWARE_FILES = ("main.py", "boot.py", "pumpfw/__init__.py")
_PROGRESS_FRAMES = 25


def _is_firmware(folder: Path) -> bool:
    return all((folder / name).is_file() for name in _FIRMWARE_FILES)


@dataclass(frozen=True)
class Target:
    """Where scenarios run. `firmware` is a folder to run in place of the shipped firmware."""

    name: str = "virtual"
    unit: int = 1
    baud: int = 19200
    parity: Parity = "even"
    uf2: Path | None = None
    firmware: Path | None = None
    board: description.Board = None

    def check(self) -> None:
        """Refuse a board that is not known, and a firmware folder that could not be deployed."""
        description.load(self.board)
        if not (folder := self.firmware):
            return
        if not is_simulated(self.name):
            cure = f"load it first with pumppanel deploy --firmware {folder}"
            raise InputError(f"--firmware: a board on a port runs its own firmware; {cure}")
        if not folder.is_dir():
            raise InputError(f"--firmware: {folder}: there is no such folder")
        if missing := [name for name in _FIRMWARE_FILES if not (folder / name).is_file()]:
            near = (each for each in (folder / "firmware", folder.parent) if _is_firmware(each))
            hint = "".join(f"; did you mean {each}?" for each in near)
            raise InputError(f"--firmware: {folder}: has no {missing[0]}{hint}")

    def describe(self, board: str = "") -> str:
        """What runs, for a report. `board` is the name of the board that was met."""
        text = f"the simulated {board or 'board'} ({self.name})" if is_simulated(self.name) else ""
        firmware = f" with the firmware in {self.firmware}" if self.firmware else ""
        return (text or self.name) + firmware

    def open(self, plant: Plant | None = None, board: Wiring | None = None) -> Rig:
        """`board` is simulated unless the target names its own."""
        return open_rig(
            self.name,
            plant,
            unit=self.unit,
            baud=self.baud,
            parity=self.parity,
            uf2=self.uf2,
            poll=True,
            firmware=self.firmware,
            board=self.board or (board if is_simulated(self.name) else None),
        )


VIRTUAL = Target()


@dataclass
class Result:
    """What a run showed. `files` are the trace and the plot, if any were kept."""

    checks: list[Check]
    failures: list[Failure]
    rules_checked: bool
    alarms: dict[str, float] = field(default_factory=dict)
    """When each first came on."""
    water_l: float = 0.0
    additive_ml: float = 0.0
    wall_s: float = 0.0
    files: dict[str, Path] = field(default_factory=dict)
    board: str = ""
    """The name of the board that it ran on."""
    expected: dict[str, Failure] = field(default_factory=dict)
    """The failures that the scenario expects, by its name for them. They are not in `failures`."""
    tally: Tally = field(default_factory=Tally)

    @classmethod
    def of(cls, player: Player) -> "Result":
        """It fills as the scenario is played."""
        result = cls(player.checks, player.failures, player.rules is not None)
        result.board, result.expected = player.rig.wiring.name, player.expected
        result.tally = player.rules.tally if player.rules else result.tally
        player.watchers.append(result.watch)
        return result

    def failures_in(self, system: System) -> list[str]:
        """The failures as lines for a person. `failures` keeps to the registers' units."""

        def missed(check: Check, system: System) -> str:
            title = check.expectation.title_in(system)
            return f"expected {title}: found {check.finding_in(system)}"

        def pressure(found: re.Match[str]) -> str:
            return "{:.0f} {}".format(*in_system(float(found[1]), "kPa", system))

        misses = {missed(check, System.METRIC): missed(check, system) for check in self.checks}
        lines = map(str, self.failures)
        return [
            misses.get(line) or re.sub(r"(?<![\d.])(\d+) kPa", pressure, line) for line in lines
        ]

    def watch(self, time_s: float, rig: Rig) -> None:
        truth = rig.plant.truth
        self.water_l, self.additive_ml = truth.water_l, truth.additive_ml
        if rig.answering:
            alarms = rig.readings["alarms"]
            for name in alarms if isinstance(alarms, tuple) else ():
                self.alarms.setdefault(name, time_s)


@contextmanager
def playing(scenario: Scenario, target: Target = VIRTUAL) -> Iterator[Player]:
    """A player at time 0. Raises `Unsupported`, before any change, if the target falls short."""
    if scenario.proven:
        yard = Target(firmware=target.firmware, board=target.board)
        proofs = drill.proofs(scenario, lambda each: playing(each, yard))
        scenario = replace(scenario, settings=scenario.settings | proofs)
    with target.open(scenario.plant(), scenario.board) as rig:
        rig.require(*scenario.needs)
        rig.require_parts(scenario.fitted, scenario.unfitted)
        with prepared(rig, scenario.settings):
            try:
                yield Player(scenario, rig)
            finally:
                rig.observers.clear()


def run(
    scenario: Scenario,
    target: Target = VIRTUAL,
    trace: Path | None = None,
    failures: Path = FAILURES,
    progress: Callable[[float], None] = lambda time_s: None,
) -> Result:
    """Play a scenario. A failure leaves a plot beside `trace`, or both in the folder `failures`."""
    with ExitStack() as stack:
        spool = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "trace.csv"
        if trace:
            spool = stack.enter_context(textfile.replacing(trace))
        result = _play(scenario, target, spool, bool(trace), progress)
        if trace:
            result.files["trace"] = trace
        if result.failures and spool.is_file():  # a pipe cannot be read again
            if not trace:
                failures.mkdir(parents=True, exist_ok=True)
                trace = result.files["trace"] = failures / f"{scenario.name}.csv"
                with textfile.replacing(trace) as scratch:
                    shutil.copyfile(spool, scratch)
            picture = trace.with_suffix(".png" if trace.suffix != ".png" else ".plot.png")
            marks_s = [min(each.time_s, scenario.frames / FRAMES_PER_S) for each in result.failures]
            title = f"{scenario.name}: {result.failures_in(scenario.system)[0]}"
            traces.plot(spool, picture, title, marks_s, scenario.system)
            result.files["plot"] = picture
    return result


def _play(
    scenario: Scenario, target: Target, spool: Path, asked: bool, progress: Callable[[float], None]
) -> Result:
    """A trace that was not `asked` for is written only after a failure."""
    with (
        playing(scenario, target) as player,
        spool.open("w", encoding="utf-8") as stream,
        tempfile.TemporaryFile() as scratch,
    ):
        kept = traces.TraceSpool(scratch)
        result = Result.of(player)
        player.watchers.append(traces.TraceWriter(stream) if asked else kept)
        started, report_at = time.monotonic(), 0
        while not player.finished:
            player.advance()
            if player.frame >= report_at:
                progress(player.frame / FRAMES_PER_S)
                report_at += _PROGRESS_FRAMES
        result.wall_s = time.monotonic() - started
        due = [each for each in scenario.expected_failures if player.rules or each not in CLAUSES]
        if due and not result.expected:
            finding = f"it no longer fails {', '.join(due)}; take that key out"
            end_s = scenario.frames / FRAMES_PER_S
            result.failures.append(Failure(end_s, "expected_failures", finding))
        if result.failures and not asked:
            kept.write_trace(stream)
    return result
