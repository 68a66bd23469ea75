"""Plays a job, and scores it by the plant's truth and the panel's pins. Nothing is excused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pumppanel.benchmarks.crews.jobs import Job
from pumppanel.harness import rules, scenario
from pumppanel.harness.drill import NotProved
from pumppanel.harness.runner import Target, playing
from pumppanel.rigs.rig import Rig
from pumppanel_sim import pins
from pumppanel_sim.plant.ordinary import crews

SETTLING_S = 30
_LOOK_FRAMES = 5
_LOOK_S = _LOOK_FRAMES * pins.FRAME_S
_ANSWER_S = 1.0  # in which the engine has followed the throttle
_QUIET_S = 10  # after this much silence, the buzzer is a new one
_HOSE_FAULT = re.compile("BURST|KINK", re.IGNORECASE)
# What on the display names each fault. The sensors cannot tell a kink from a bail.
_RESTRICTED = re.compile("KINK|BAIL|TOO LITTLE FLOW")
_NAMES = {
    "burst": re.compile("BURST|TOO MUCH FLOW"),
    "leak": re.compile("LEAK|BURST|TOO MUCH FLOW"),
    "lost water": re.compile("NO WATER|WATER SUPPLY|CAVITATION|HYDRANT LOW"),
}


@dataclass
class Play:
    """One job under one operator. Times are in seconds."""

    flowing_s: float = 0.0
    """For which water had reached an open nozzle. In `served_s`, every such crew was served."""
    served_s: float = 0.0
    settled_s: float = 0.0
    """This and the next are the same, from 30 s after water last reached a new nozzle."""
    settled_served_s: float = 0.0
    sound_s: float = 0.0
    """Before any fault began. The next three are of this time only."""
    sound_flowing_s: float = 0.0
    false_buzzers: int = 0
    hose_blamed_s: float = 0.0
    named_s: float | None = None
    """From the start of the fault until the display named it."""
    lost_unnamed: float = 0.0
    """The greatest share of the flow that a leak took before then."""
    highest: float = 0.0
    """The greatest share of its rating to which the throttle raised a nozzle during the fault."""


@dataclass(frozen=True)
class Outcome:
    """A job under both operators."""

    job: Job
    panel: Play
    chart: Play

    @property
    def kind(self) -> str:
        return self.job.kind

    @property
    def proved(self) -> bool:
        return bool(self.job.tables.get("proven"))

    @property
    def lead(self) -> float:
        """The panel's share of time with crews served, less the chart's, in points."""
        return (_served_percent([self.panel]) or 0.0) - (_served_percent([self.chart]) or 0.0)


class _Scorer:
    def __init__(self, job: Job) -> None:
        self.play = Play()
        self._job = job
        self._frames = 0
        self._reached: set[str] = set()
        self._changed_s = 0.0
        self._throttle, self._raised_s = 1.0, -_ANSWER_S
        self._buzzed_s = -float(_QUIET_S)

    def __call__(self, time_s: float, rig: Rig) -> None:
        self._frames += 1
        if self._frames % _LOOK_FRAMES:
            return
        fault_s, truth = self._job.fault_s, rig.plant.truth
        shown = " ".join(rig.display[1:3])
        if fault_s is None or time_s <= fault_s:
            self._sound(time_s, rig, shown)
        elif self.play.named_s is None:
            lost = rig.plant.lost_lpm / max(truth.flow_lpm, 1.0)
            self.play.lost_unnamed = max(self.play.lost_unnamed, lost)
            if _NAMES.get(self._job.kind, _RESTRICTED).search(shown):
                self.play.named_s = time_s - fault_s
        self._crews(time_s, rig, fault_s is not None and time_s > fault_s)

    def _sound(self, time_s: float, rig: Rig, shown: str) -> None:
        play = self.play
        play.sound_s += _LOOK_S
        play.sound_flowing_s += _LOOK_S * bool(rig.plant.truth.flow_lpm)
        play.hose_blamed_s += _LOOK_S * bool(_HOSE_FAULT.search(shown))
        if rig.outputs.level(pins.BUZZER):
            play.false_buzzers += time_s - self._buzzed_s > _QUIET_S
            self._buzzed_s = time_s

    def _crews(self, time_s: float, rig: Rig, faulty: bool) -> None:
        """A crew that is in the middle of working its own bail is neither served nor failed."""
        play, found = self.play, crews(rig.plant)
        if arrived := {name for name, crew in found.items() if crew.flow} - self._reached:
            self._reached |= arrived
            self._changed_s = time_s
        working = [crew for name, crew in found.items() if name in self._reached]
        if not working or (not faulty and any(0 < v < 1 for v in rig.plant.valves.values())):
            return
        served = all(crew.served for crew in working)
        play.flowing_s += _LOOK_S
        play.served_s += _LOOK_S * served
        if time_s - self._changed_s >= SETTLING_S and len(working) == len(found):
            play.settled_s += _LOOK_S
            play.settled_served_s += _LOOK_S * served
        throttle, self._throttle = self._throttle, rig.plant.throttle or 0.0
        self._raised_s = time_s if self._throttle > throttle else self._raised_s
        if faulty and time_s - self._raised_s < _ANSWER_S:
            play.highest = max(play.highest, *(crew.pressure for crew in working))


def play(job: Job, operator: str, target: Target) -> Play:
    """The safety rules are left out, because they excuse what no sensor could show."""
    tables = (
        job.tables | {"operator": operator} | ({"proven": False} if operator == "chart" else {})
    )
    parsed = scenario.parse(tables, Path(f"job-{job.seed}.toml"))
    scorer = _Scorer(job)
    with playing(replace(parsed, waives=tuple(rules.CHECKED)), target) as player:
        player.watchers.append(scorer)
        while not player.finished:
            player.advance()
    return scorer.play


def play_both(target: Target, job: Job) -> Outcome:
    """A truck whose drill gives no proof goes to its job without one."""
    try:
        panel = play(job, "answers", target)
    except NotProved:
        job = replace(job, tables=job.tables | {"proven": False})
        panel = play(job, "answers", target)
    return Outcome(job, panel, play(job, "chart", target))


def _share(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _served_percent(plays: Sequence[Play]) -> float | None:
    return _share(sum(p.served_s for p in plays), sum(p.flowing_s for p in plays))


def _settled_percent(plays: Sequence[Play]) -> float | None:
    return _share(sum(p.settled_served_s for p in plays), sum(p.settled_s for p in plays))


@dataclass(frozen=True)
class Score:
    """A row of the scoreboard. Shares are in percent, and None where there is nothing to share."""

    kind: str
    jobs: int
    served_panel: float | None
    served_chart: float | None
    settled_panel: float | None
    settled_chart: float | None
    worst_seed: int
    worst_lead: float
    """The panel's share less the chart's, in the job where that is least."""
    sound_h: float
    false_buzzers: int
    false_buzzers_per_h: float | None
    hose_blamed: float | None
    named: int
    slowest_naming_s: float | None
    """Of the faults that were named."""
    lost_unnamed: float
    highest_nozzle: float

    @classmethod
    def of(cls, kind: str, outcomes: Sequence[Outcome]) -> "Score":
        panel, chart = [o.panel for o in outcomes], [o.chart for o in outcomes]
        worst = min(outcomes, key=lambda outcome: outcome.lead)
        hours, buzzers = sum(p.sound_s for p in panel) / 3600, sum(p.false_buzzers for p in panel)
        named = [p.named_s for p in panel if p.named_s is not None]
        return cls(
            kind,
            len(outcomes),
            _served_percent(panel),
            _served_percent(chart),
            _settled_percent(panel),
            _settled_percent(chart),
            worst.job.seed,
            worst.lead,
            hours,
            buzzers,
            buzzers / hours if hours else None,
            _share(sum(p.hose_blamed_s for p in panel), sum(p.sound_flowing_s for p in panel)),
            len(named),
            max(named, default=None),
            100 * max(p.lost_unnamed for p in panel),
            100 * max(p.highest for p in panel),
        )
