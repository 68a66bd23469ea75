"""The scoreboard as a picture: each kind of job, and then every job against the chart."""

from collections.abc import Sequence
from pathlib import Path

from pumppanel.benchmarks.crews.scores import Outcome, Score
from pumppanel.files import plots


def draw(path: Path, scores: Sequence[Score], outcomes: Sequence[Outcome], title: str) -> None:
    figure, (bars, dots) = plots.figure(1, 2, size=(12, 1.8 + 0.42 * len(scores)))
    figure.suptitle(title)
    rows = range(len(scores))
    series = {
        "Following the panel": (-0.2, [score.served_panel or 0.0 for score in scores]),
        "Pumping to the chart": (0.2, [score.served_chart or 0.0 for score in scores]),
    }
    for label, (shift, values) in series.items():
        drawn = bars.barh([row + shift for row in rows], values, 0.38, label=label)
        bars.bar_label(drawn, fmt="%.0f", padding=2, fontsize=8)
    bars.set(xlim=(0, 105), xlabel="Share of the flowing time that every crew was served, %")
    bars.set_yticks(rows, [f"{score.kind} ({score.jobs})" for score in scores])
    figure.legend(loc="outside lower left", ncols=2, frameon=False)

    for row, score in enumerate(scores):
        leads = [each.lead for each in outcomes if each.kind == score.kind]
        colours = [plots.COLOURS[lead < 0] for lead in leads]
        dots.scatter(leads, [row] * len(leads), c=colours, alpha=0.45, linewidths=0)
    dots.axvline(0, color="black", linewidth=0.8)
    dots.set(xlim=(-105, 105), xlabel="Each job: the panel's share less the chart's, points")
    dots.set_yticks(rows, [""] * len(scores))
    for axes in (bars, dots):
        axes.set_ylim(len(scores) - 0.5, -0.5)
    bars.grid(axis="y", visible=False)
    plots.save(figure, path)
