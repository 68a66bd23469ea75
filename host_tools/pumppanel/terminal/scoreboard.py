"""The scoreboard's tables."""

from collections.abc import Callable
from math import ceil, floor

from pumppanel.benchmarks.crews import Scoreboard
from pumppanel.benchmarks.crews.jobs import FAULTY
from pumppanel.benchmarks.crews.scores import Score
from pumppanel.terminal.output import print_table, say


def _shown(value: float | None, unit: str, rounded: Callable[[float], int] = ceil) -> str:
    """To a tenth, rounded against the panel."""
    return "-" if value is None else f"{rounded(round(10 * value, 6)) / 10:.1f} {unit}".strip()


def _served(score: Score) -> tuple[object, ...]:
    return (
        score.kind,
        score.jobs,
        _shown(score.served_panel, "%", floor),
        _shown(score.served_chart, "%"),
        _shown(score.settled_panel, "%", floor),
        _shown(score.settled_chart, "%"),
        f"{floor(score.worst_lead):+d}, seed {score.worst_seed}",
    )


def _warnings(score: Score) -> tuple[object, ...]:
    faulty = score.kind in (*FAULTY, "gated, proved")
    return (
        score.kind,
        _shown(score.false_buzzers_per_h, ""),
        _shown(score.hose_blamed, "%"),
        f"{score.named} of {score.jobs}" if faulty else "-",
        _shown(score.slowest_naming_s if faulty else None, "s"),
        f"{ceil(score.highest_nozzle)} %" if faulty else "-",
    )


def print_scoreboard(board: Scoreboard) -> None:
    scores = [*board.scores, board.total, *board.proved]
    say(board.title)
    columns = "Job", "Jobs", "Panel", "Chart", "Panel 30 s", "Chart 30 s", "Worst job"
    print_table(columns, map(_served, scores), "Crews served: all the time, and from 30 s")
    heads = "Job", "False buzzers/h", "Hose blamed", "Named", "Slowest", "Raised to"
    print_table(heads, map(_warnings, scores), "Warnings on sound hose, and faults named")
