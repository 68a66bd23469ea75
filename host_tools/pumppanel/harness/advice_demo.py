"""The demo's second part: what the panel tells an operator, and what comes of obeying it."""

from dataclasses import dataclass, field
from itertools import groupby
from statistics import mode
from typing import TYPE_CHECKING

from pumppanel.files import layfile, plots
from pumppanel.files.units import System
from pumppanel.harness import scenario
from pumppanel.harness.player import Failure
from pumppanel.harness.runner import Target, playing
from pumppanel.harness.signals import nozzle_share
from pumppanel.rigs.rig import Rig

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCENARIO = layfile.EXAMPLES / "scenarios" / "advice.toml"
_SAMPLE_FRAMES = 5
_BRIEFEST = 15  # samples; a shorter spell is a change-over between two verdicts


@dataclass(frozen=True)
class Moment:
    """`nozzle_percent` is the true pressure at the nozzle, of its rating."""

    time_s: float
    advice: str
    reason: str
    throttle_percent: float
    nozzle_percent: float
    display: tuple[str, ...]


@dataclass
class AdviceDemo:
    title: str
    failures: list[Failure]
    moments: list[Moment] = field(default_factory=list)

    def spells(self) -> list[list[Moment]]:
        """The runs of moments that have one verdict."""
        runs = (list(run) for _, run in groupby(self.moments, lambda m: (m.advice, m.reason)))
        return [run for run in runs if len(run) >= _BRIEFEST]


def play(system: System, board: str | None = None) -> AdviceDemo:
    with playing(scenario.load(SCENARIO).shown_in(system), Target(board=board)) as player:
        demo = AdviceDemo(player.scenario.title, player.failures)

        def watch(time_s: float, rig: Rig) -> None:
            if player.frame % _SAMPLE_FRAMES == 0 and rig.answering:
                advice, reason = str(rig.readings["advice"]), str(rig.readings["advice_reason"])
                throttle, share = rig.plant.throttle or 0.0, nozzle_share(rig.plant) or 0.0
                moment = Moment(time_s, advice, reason, 100 * throttle, 100 * share, rig.display)
                demo.moments.append(moment)

        player.watchers.append(watch)
        while not player.finished:
            player.advance()
    return demo


def outcome(spell: list[Moment]) -> Moment:
    """A second before its end, which is before whatever ended it."""
    return spell[-10]


def words(spell: list[Moment]) -> str:
    """What the display said early in a spell, before any alarm took its turn."""
    lines = [" ".join(moment.display[1].split()) for moment in spell[_BRIEFEST - 5 :]]
    questions = [line for line in lines if "?" in line]
    # It takes the panel a moment to name a fault.
    return mode(questions) if questions and spell[0].advice == "none" else lines[0]


def draw(demo: AdviceDemo, panel: "Axes") -> None:
    times = [each.time_s for each in demo.moments]
    blue, red = plots.COLOURS[:2]
    panel.plot(times, [m.throttle_percent for m in demo.moments], color=blue, label="Throttle")
    nozzle = [each.nozzle_percent for each in demo.moments]
    panel.plot(times, nozzle, color=red, label="True nozzle pressure, of its rating")
    panel.axhline(100, color="black", linewidth=0.6)
    for number, spell in enumerate(demo.spells()):
        start_s, end_s = spell[0].time_s, spell[-1].time_s
        said = words(spell) if spell[0].advice == "none" else spell[0].advice.replace("-", " ")
        panel.text((start_s + end_s) / 2, 112, said.upper(), ha="center", size=8)
        panel.axvspan(start_s, end_s, color="black", alpha=0.04 * (number % 2), linewidth=0)
    panel.set(xlabel="Time (s)", ylabel="%", xlim=(0, times[-1]), ylim=(-5, 130))
    panel.set_title(demo.title, size=11, weight="bold")
    panel.legend(loc="lower center", frameon=False)
