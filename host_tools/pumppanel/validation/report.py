"""Runs every check, and writes the outcome as a page or as JSON."""

from dataclasses import dataclass

from pumppanel.validation import pipes, polymers, pumper, service
from pumppanel.validation.checks import Engine, Group, Outcome, evaluate
from pumppanel.validation.engines import FloatModel

COLUMNS = ("Quantity", "Unit", "Printed", "Accepted", "Float model", "Firmware", "Note")

_PREFACE = """\
# Validation

Made by `pumppanel validate --output docs/validation.md`; do not edit.

{summary}

- **Printed** is the source's figure.
- **Accepted** is what the float model must meet. Where the source's own inputs give another figure
  than it prints, the band is centred on the recomputed one. A row with no reference cannot fail
  the float model; it only compares the firmware with it.
- **Firmware** is read over Modbus in service mode `calculate`. It must be within 0.5 % of the float
  model, or within 1 kPa for a pressure. A dash marks a figure that only the host works out.

The equations are in [models.md](models.md), with the checks against EPANET and `fluids`.
"""


@dataclass(frozen=True)
class Report:
    """`board` says what answered for the firmware; None if nothing was asked."""

    board: str | None
    groups: list[tuple[Group, list[Outcome]]]

    @property
    def outcomes(self) -> list[Outcome]:
        return [outcome for _, outcomes in self.groups for outcome in outcomes]

    @property
    def misses(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if not outcome.passes]

    def summary(self) -> str:
        """The counts, and how near the firmware came to its limit."""
        checks = [outcome for outcome in self.outcomes if outcome.check.band]
        passed = sum(outcome.passes for outcome in checks)
        text = f"{passed} of {len(checks)} checks against a reference pass."
        if self.board is None:
            return text + " No board was asked."
        used = [o.allowance_used for o in self.outcomes if o.firmware is not None]
        return (
            f"{text} Another {len(self.outcomes) - len(checks)} rows have no reference and are not "
            f"counted. The firmware answered {len(used)} rows on {self.board}; its worst "
            f"distance from the float model is {max(used) * 100:.0f} % of that allowed."
        )

    def markdown(self) -> str:
        """The validation page."""
        lines = [_PREFACE.format(summary=self.summary())]
        for group, outcomes in self.groups:
            rows = [COLUMNS, ("---", "---", *["--:"] * 4, "---"), *map(cells, outcomes)]
            lines += [f"## {group.title}", "", group.text, ""]
            lines += [*(f"| {' | '.join(row)} |" for row in rows), ""]
            if group.misprints:
                lines += ["Misprints:", "", *(f"- {text}" for text in group.misprints), ""]
        return "\n".join(lines)

    def json(self) -> dict[str, object]:
        """Every value, unrounded."""
        checks = [
            {
                "source": group.title,
                "name": outcome.check.name,
                "unit": outcome.check.unit,
                "printed": outcome.check.printed,
                "accepted": outcome.check.band
                and [outcome.check.band.low, outcome.check.band.high],
                "model": outcome.model,
                "firmware": outcome.firmware,
                "note": outcome.check.note,
                "passed": outcome.passes,
                "counted": outcome.check.band is not None,
            }
            for group, outcomes in self.groups
            for outcome in outcomes
        ]
        misprints = {group.title: group.misprints for group, _ in self.groups if group.misprints}
        return {
            "passed": not self.misses,
            "board": self.board,
            "checks": checks,
            "misprints": misprints,
        }


def cells(outcome: Outcome) -> tuple[str, ...]:
    """One row under COLUMNS."""
    check = outcome.check
    notes = [check.note] if check.note else []
    if not outcome.model_passes:
        notes.append("MODEL MISSES")
    if outcome.allowance_used > 1:
        notes.append("FIRMWARE MISSES")
    return (
        check.name,
        check.unit,
        check.printed,
        check.band.text if check.band else "no reference",
        f"{outcome.model:z.4g}",
        "-" if outcome.firmware is None else f"{outcome.firmware:z.4g}",
        ", ".join(notes),
    )


def validate(firmware: Engine | None = None, board: str | None = None) -> Report:
    """Run every check. `board` names what stands behind `firmware`."""
    groups = [
        polymers.drag_profiles(),
        polymers.note_959(),
        polymers.rapid_water(),
        pipes.kuti(),
        pipes.burada(),
        pipes.risers(),
        service.conventions(),
        pumper.problems(),
        service.branched(),
    ]
    model = FloatModel()
    judged = [(group, [c for c in group.checks if c.band or firmware]) for group in groups]
    return Report(
        board,
        [
            (group, [evaluate(c, model, firmware) for c in checks])
            for group, checks in judged
            if checks
        ],
    )
