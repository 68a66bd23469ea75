"""`pumppanel run`: play a scenario file."""

import signal
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pumppanel.files import textfile
from pumppanel.files.units import System, from_si
from pumppanel.harness import runner
from pumppanel.harness.runner import FAILURES, Result, Target
from pumppanel.harness.scenario import Scenario, find
from pumppanel.terminal import judged, progress
from pumppanel.terminal.options import (
    Baud,
    Board,
    Firmware,
    JsonOption,
    On,
    Parity,
    Uf2,
    Unit,
    UnitsOption,
)
from pumppanel.terminal.output import print_json, say
from pumppanel_sim.pins import FRAMES_PER_S


def command(
    file: Annotated[
        Path, typer.Argument(metavar="SCENARIO", help="A file, or an example (whole-job)")
    ],
    on: On = "virtual",
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write a row for every tick")
    ] = None,
    failures: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For a failure's trace and plot, without --trace")
    ] = FAILURES,
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board: Board = None,
    firmware: Firmware = None,
    units: UnitsOption = None,
) -> None:
    """Play a scenario in closed loop, and check its expectations and the safety rules."""
    scenario = find(file)
    scenario = replace(scenario, system=units or scenario.system)
    target = Target(on, unit, baud, parity, uf2, firmware, board)
    target.check()
    textfile.refuse_overwrite(trace, file)
    # `kill` then acts as Ctrl-C does, so a real board still gets its settings back.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress.showing("Running", scenario.frames / FRAMES_PER_S) as show:
            result = runner.run(scenario, target, trace, failures, show)
    finally:
        signal.signal(signal.SIGTERM, before)
    if as_json:
        print_json(_summary(scenario, target, result))
    else:
        _report(scenario, target, result)
    if result.failures:
        raise typer.Exit(1)


def _summary(scenario: Scenario, target: Target, result: Result) -> dict[str, object]:
    return {
        "scenario": scenario.path,
        "target": target.name,
        "board": result.board,
        "firmware": target.firmware,
        "seed": scenario.seed,
        "duration_s": scenario.frames / FRAMES_PER_S,
        "passed": not result.failures,
        "rules_checked": result.rules_checked,
        "rules": judged.summary(result.tally),
        "expectations": [
            {"expect": c.expectation.title, "passed": c.passed, "found": c.finding}
            for c in result.checks
        ],
        "failures": [vars(failure) for failure in result.failures],
        "expected_failures": {name: vars(each) for name, each in result.expected.items()},
        "alarms": result.alarms,
        "true_water_l": round(result.water_l, 3),
        "true_additive_ml": round(result.additive_ml, 3),
        **result.files,
    }


def _report(scenario: Scenario, target: Target, result: Result) -> None:
    duration_s, system = scenario.frames / FRAMES_PER_S, scenario.system
    say(scenario.title or scenario.name, "bold")
    speed = duration_s / max(result.wall_s, 1e-3)
    on = target.describe(result.board)
    say(f"{duration_s:g} s on {on}, seed {scenario.seed}, at {speed:.3g} times real time")
    water, small = (
        system.show(result.water_l / 1000, "volume"),
        "floz" if system == System.US else "mL",
    )
    additive = f"{from_si(result.additive_ml / 1e6, small):.1f} {small}"
    say(f"Delivered {water} of water and {additive} of additive")
    alarms = ", ".join(f"{name} at {time_s:.2f} s" for name, time_s in result.alarms.items())
    say(f"Alarms: {alarms or 'none'}")
    judged.report(result.tally)
    for check in result.checks:
        if check.passed:
            say(f"  ok    {check.expectation.title_in(system)}: {check.finding_in(system)}")
    for failure in result.failures_in(system):
        say(f"  FAIL  {failure}", "red")
    for expected in result.expected.values():
        say(f"  xfail {expected}", "yellow")
    for kind, path in result.files.items():
        say(f"{kind.capitalize()}: {path}")
    if result.failures:
        say("Failed", "bold red")
    elif result.expected:
        say(f"Failed only as expected: {', '.join(result.expected)}", "bold yellow")
    elif result.rules_checked:
        say("Passed, with the safety rules checked on every tick", "bold green")
    else:
        say("Passed", "bold green")
