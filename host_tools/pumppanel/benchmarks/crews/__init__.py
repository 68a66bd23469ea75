"""The scoreboard: whether crews are served, following the panel and pumping to a paper chart."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import tomlkit

from pumppanel.benchmarks import Figure, Options
from pumppanel.benchmarks.crews import jobs, plot
from pumppanel.benchmarks.crews.jobs import KINDS, Truck
from pumppanel.benchmarks.crews.scores import Outcome, Score, play_both
from pumppanel.files import textfile
from pumppanel.harness.cores import map_on_cores
from pumppanel.harness.runner import Target

_SERVED = {"one line": 95, "one line, proved": 98, "several lines": 85}


@dataclass(frozen=True)
class Scoreboard:
    """A score for each kind of job that was drawn, and one for them all."""

    on: str
    seeds: range
    outcomes: Sequence[Outcome]

    @property
    def scores(self) -> list[Score]:
        by_kind = {kind: [o for o in self.outcomes if o.kind == kind] for kind in KINDS}
        return [Score.of(kind, found) for kind, found in by_kind.items() if found]

    @property
    def proved(self) -> list[Score]:
        """Of the jobs above, some on proved presets again by themselves."""
        by_kind = {
            f"{kind}, proved": [o for o in self.outcomes if o.proved and o.kind.startswith(kind)]
            for kind in ("one line", "several lines", "gated")
        }
        return [Score.of(kind, found) for kind, found in by_kind.items() if found]

    @property
    def total(self) -> Score:
        return Score.of("all", self.outcomes)

    @property
    def title(self) -> str:
        return f"Seeds {self.seeds[0]} to {self.seeds[-1]} on {self.on}"

    def figures(self) -> list[Figure]:
        """What has a target."""
        scores, total, on = {score.kind: score for score in self.scores}, self.total, self.on
        leads = {k: (s.served_panel or 0.0) - (s.served_chart or 0.0) for k, s in scores.items()}
        least = min(leads, key=leads.__getitem__)
        found = [
            Figure("least lead over the chart", leads[least], "points", on, at_least=0, note=least),
            Figure("false buzzers", total.false_buzzers_per_h or 0.0, "an hour", on, at_most=0.1),
            Figure("BURST or KINK on sound hose", total.hose_blamed or 0.0, "%", on, at_most=1),
        ]
        scores |= {score.kind: score for score in self.proved}
        if gated := scores.get("gated, proved"):
            found.append(
                Figure("gated nozzle raised to, proved", gated.highest_nozzle, "%", on, 150)
            )
        for kind, target in _SERVED.items():
            if kind in scores:
                settled = scores[kind].settled_panel or 0.0
                found.append(Figure(f"served from 30 s, {kind}", settled, "%", on, at_least=target))
        if burst := scores.get("burst"):
            slowest_s = burst.slowest_naming_s or 0.0
            found += [
                Figure("bursts not named", burst.jobs - burst.named, "", on, at_most=0),
                Figure("time to name a burst", slowest_s, "s", on, at_most=3),
            ]
        if leak := scores.get("leak"):
            found.append(Figure("flow lost to an unnamed leak", leak.lost_unnamed, "%", on, 25))
        return found


def play(options: Options, progress: Callable[[float], None] = lambda done: None) -> Scoreboard:
    """Play the jobs of `options.seeds` on the virtual board, and draw `options.plot`."""
    truck = Truck.read(options.config) if options.config else None
    target = Target(firmware=options.firmware, board=options.board)
    target.check()
    drawn = [jobs.draw(seed, truck) for seed in options.seeds]
    outcomes: list[Outcome] = []
    for outcome in map_on_cores(partial(play_both, target), drawn, options.workers):
        outcomes.append(outcome)
        progress(len(outcomes))
    rig = f"{options.config.name} with ordinary errors" if options.config else "ordinary trucks"
    board = Scoreboard(f"virtual {options.board.name}, {rig}", options.seeds, outcomes)
    if options.plot:
        plot.draw(options.plot, board.scores, outcomes, board.title)
    return board


def save(seeds: Iterable[int], config: Path | None, folder: Path) -> list[Path]:
    """Write the jobs of these seeds as scenario files."""
    truck = Truck.read(config) if config else None
    paths = {folder / f"job-{seed}.scenario.toml": jobs.draw(seed, truck) for seed in seeds}
    for path, job in paths.items():
        textfile.write_atomic(path, tomlkit.dumps(job.tables))
    return list(paths)
