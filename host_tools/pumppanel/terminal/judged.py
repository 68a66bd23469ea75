"""How much of a run or a campaign each safety rule judged."""

from pumppanel.harness.rules.verdicts import CHECKED, EXCUSED, Tally
from pumppanel.terminal.output import print_table
from pumppanel_sim.pins import FRAMES_PER_S


def summary(tally: Tally) -> dict[str, dict[str, float]]:
    """By rule, for `--json`. A rule that was waived whole is left out."""
    return {
        str(rule): {
            "judged": round(tally.judged(rule), 4),
            "judged_flowing": round(tally.judged(rule, flowing=True), 4),
            "excused_s": tally.count(rule, EXCUSED) / FRAMES_PER_S,
        }
        for rule in CHECKED
        if tally.count(rule)
    }


def report(tally: Tally) -> None:
    """Shares are rounded down, so that 100 % means every tick."""
    if rules := summary(tally):
        shares = {"Judged (% of the time)": "judged", "(% of the flowing time)": "judged_flowing"}
        rows = [
            [title, *(str(int(100 * each[key] + 1e-9)) for each in rules.values())]
            for title, key in shares.items()
        ]
        excused = ["Harm excused (s)", *(f"{each['excused_s']:.1f}" for each in rules.values())]
        print_table(("Rule", *rules), [*rows, excused])
