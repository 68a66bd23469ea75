"""`pumppanel campaign`: random operations and faults, judged by the safety rules."""

import time
from pathlib import Path
from typing import Annotated

import typer

from pumppanel.errors import InputError
from pumppanel.files.fields import choose, located, quantity
from pumppanel.harness import campaign
from pumppanel.harness.campaign import Outcome
from pumppanel.harness.expectations import show
from pumppanel.harness.operations import POLYMER_RIGS
from pumppanel.harness.rules import CHECKED, CLAUSES
from pumppanel.harness.runner import FAILURES, Target
from pumppanel.harness.signals import register
from pumppanel.rigs.targets import is_simulated
from pumppanel.terminal import judged, progress
from pumppanel.terminal.options import Board, Firmware, JsonOption, Uf2
from pumppanel.terminal.output import print_json, print_table, say


def command(
    duration: Annotated[str, typer.Option(help="Simulated time, up to 100 h")] = "10 min",
    seed: Annotated[int, typer.Option(help="The same seed gives the same campaign")] = 1,
    endurance: Annotated[
        bool,
        typer.Option("--endurance", help="Keep to one boot, and check the totals and the heap"),
    ] = False,
    healthy: Annotated[
        bool, typer.Option("--healthy", help="Play no fault, and fail on any alarm")
    ] = False,
    rig: Annotated[
        str | None, typer.Option(help="reference or rough; the seed chooses unless told")
    ] = None,
    on: Annotated[str, typer.Option(metavar="TARGET", help="virtual or rp2040")] = "virtual",
    uf2: Uf2 = None,
    failures: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where a failure is saved as a scenario")
    ] = FAILURES,
    as_json: JsonOption = False,
    board: Board = None,
    firmware: Firmware = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "--settings",
            metavar="FILE",
            help="Your truck's settings file, with its presets and additive",
        ),
    ] = None,
    pumper: Annotated[
        bool,
        typer.Option("--pumper", help="Work gated lines, automatic nozzles, the water and foam"),
    ] = False,
    past: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help="Go on past a rule or clause, such as 7 or 7-chart"),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Processes; one for each core unless told")
    ] = None,
) -> None:
    """Check the safety rules on every tick, under seeded random operations and faults."""
    duration_s = quantity("--duration", duration, "time", "2 min" if endurance else "20 s", "100 h")
    if not is_simulated(on):
        raise InputError("--on: a campaign cuts the power and watches pins; use virtual or rp2040")
    if pumper and (config or endurance):
        raise InputError("--pumper: it brings its own truck, so takes no --config or --endurance")
    with located("--rig"):
        rig = rig and choose(rig, POLYMER_RIGS, "rig")
    with located("--past"):
        known = (*map(str, CHECKED), *CLAUSES)
        past = [choose(name, known, "rule") for each in past or () for name in each.split(",")]
    target = Target(on, uf2=uf2, firmware=firmware, board=board)
    target.check()
    started = time.monotonic()
    with progress.showing("Campaign", duration_s) as report:
        outcome = campaign.spread(
            seed,
            duration_s,
            target,
            failures,
            report,
            workers=workers,
            past=past,
            endurance=endurance,
            healthy=healthy,
            rig=rig,
            config=config,
            pumper=pumper,
        )
    if as_json:
        print_json({"target": on, "firmware": firmware, "seed": seed, **_summary(outcome)})
    else:
        ran = target.describe(outcome.result.board)
        say(f"Seed {seed} on {ran}, in {time.monotonic() - started:.0f} s", "bold")
        _report(outcome)
    if outcome.result.failures:
        raise typer.Exit(1)


def _summary(outcome: Outcome) -> dict[str, object]:
    return {
        "board": outcome.result.board,
        "passed": not outcome.result.failures,
        "shifts": outcome.shifts,
        "ticks": outcome.ticks,
        "rules": judged.summary(outcome.result.tally),
        "passed_over": outcome.passed_over,
        "dosing_ticks": outcome.dosing_ticks,
        "open_ticks": outcome.open_ticks,
        "advised_ticks": outcome.advised_ticks,
        "unseen": vars(outcome.unseen),
        "events": outcome.events,
        "alarms": outcome.result.alarms,
        "totals": {k: {"board": v[0], "delivered": v[1]} for k, v in outcome.totals.items()},
        "heap_free": outcome.heap_free,
        "failures": [vars(failure) for failure in outcome.result.failures],
        "scenario": outcome.saved,
    }


def _report(outcome: Outcome) -> None:
    share = outcome.dosing_ticks / max(outcome.ticks, 1)
    trucks = f"{outcome.shifts} trucks" if outcome.shifts > 1 else "one truck"
    say(f"{outcome.ticks:,} ticks on {trucks}, {share:.0%} with the injector on")
    say(f"{outcome.events:,} events")
    say(f"Alarms raised: {', '.join(sorted(outcome.result.alarms)) or 'none'}")
    if outcome.open_ticks:
        share = outcome.advised_ticks / outcome.open_ticks
        say(f"Advice was on the display for {share:.1%} of the time that a sound lay flowed")
    if (unseen := outcome.unseen).seconds:
        say(
            f"For {unseen.seconds:.0f} s it did harm that the sensors could not show, with "
            f"nozzles from {unseen.lowest:.0%} to {unseen.highest:.0%} of their rating"
        )
    judged.report(outcome.result.tally)
    if outcome.totals:
        rows = [
            (
                name,
                *(show(register(name), each, outcome.system) for each in (board, true)),
                f"{100 * (board - true) / (true or 1):z.4f}",
            )
            for name, (board, true) in outcome.totals.items()
        ]
        say()
        print_table(("Total", "Board", "Pulses delivered", "Error (%)"), rows)
        say(
            f"Free heap: {outcome.heap_free[0]:,} bytes at first, {outcome.heap_free[-1]:,} at last"
        )
    for failure in outcome.result.failures_in(outcome.system):
        say(f"FAIL  {failure}", "red")
    for clause, seeds in sorted(outcome.passed_over.items()):
        say(f"Went past {clause} on {len(seeds)} of {trucks}, first with seed {seeds[0]}", "yellow")
    if outcome.saved:
        say(f"Saved as {outcome.saved}", "bold red")
    elif outcome.passed_over:
        say("Passed: no other safety rule was broken", "bold green")
    else:
        say("Passed: no safety rule was broken", "bold green")
