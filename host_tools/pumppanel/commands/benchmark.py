"""`pumppanel benchmark`."""

from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from pumppanel.benchmarks import (
    Figure,
    Options,
    advice,
    crews,
    dosing,
    foam,
    heap,
    hydraulics,
    reply,
    request,
    rigs,
    tick,
    virtual,
)
from pumppanel.benchmarks.modbus import read_library
from pumppanel.boards import description
from pumppanel.deploy.emulated import find_image, plain_failures
from pumppanel.errors import InputError
from pumppanel.files.fields import choose
from pumppanel.files.plots import check_path
from pumppanel.terminal import progress
from pumppanel.terminal.options import Board, Firmware, JsonOption, Uf2
from pumppanel.terminal.output import print_json, print_table, say
from pumppanel.terminal.scoreboard import print_scoreboard
from pumppanel_sim.rp2040.flash import read_uf2

PARTS = {
    "tick": tick.figures,
    "stages": tick.stages,
    "heap": heap.figures,
    "reply": reply.figures,
    "request": request.figures,
    "hydraulics": hydraulics.figures,
    "virtual": virtual.figures,
    "dosing": dosing.figures,
    "rough": dosing.rough,
    "foam": foam.figures,
    "advice": advice.figures,
    "rigs": rigs.figures,
}
_NAMES = [*PARTS, "crews"]
_USUAL = [part for part in PARTS if part != "rigs"]  # that one and the scoreboard take minutes
_STYLES = {"met": "green", "missed": "bold red", "skipped": "yellow", "": ""}


def _row(part: str, figure: Figure) -> tuple[object, ...]:
    value = "-" if figure.value is None else f"{float(f'{figure.value:.3g}'):g} {figure.unit}"
    limits = (("≥", figure.at_least), ("≤", figure.at_most))
    target = " ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
    result = Text(figure.result, _STYLES[figure.result])
    note = "" if figure.value is None else figure.note
    return part, figure.name, figure.on, value, target, result, note


def _check(options: Options, parts: Collection[str]) -> None:
    """Refuse a bad file now, not minutes into the run."""
    if options.uf2:
        read_uf2(options.uf2)
    if options.modbus_library:
        read_library(options.modbus_library)
    if options.plot:
        check_path(options.plot)
        if ("dosing" in parts) == ("crews" in parts):
            raise InputError("--plot draws the dosing part or the crews part; choose one of them")
    if (options.config or options.firmware) and "crews" not in parts:
        raise InputError("--config and --firmware belong with the crews part")


def _save(seeds: list[int], config: Path | None, as_json: bool) -> None:
    paths = crews.save(seeds, config, Path())
    if as_json:
        print_json({"saved": [str(path) for path in paths]})
    else:
        for path in paths:
            say(f"Saved. Play it with: pumppanel run {path}")


def command(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...", help=f"{', '.join(_NAMES)}; by default, all but the last two."
        ),
    ] = None,
    uf2: Uf2 = None,
    modbus_library: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Sources of micropython-modbus, to compare with."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the dosing or the crews part.")
    ] = None,
    as_json: JsonOption = False,
    board: Board = None,
    jobs: Annotated[int, typer.Option(min=1, max=100_000, help="For crews: how many jobs.")] = 60,
    seed: Annotated[int, typer.Option(min=0, help="For crews: the seed of the first job.")] = 1,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For crews: your own truck file.")
    ] = None,
    firmware: Firmware = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="For crews: processes; by default, one a core.")
    ] = None,
    save: Annotated[
        list[int] | None,
        typer.Option(metavar="SEED", help="For crews: write that job as a scenario, and stop."),
    ] = None,
) -> None:
    """Measure speed, memory, dosing and advice; exits with 1 if a target is missed."""
    chosen = dict.fromkeys(choose(part, _NAMES, "part") for part in parts or _USUAL)
    if save:
        if list(chosen) != ["crews"]:
            raise InputError("--save belongs with the crews part alone")
        _save(save, config, as_json)
        return
    seeds, wiring = range(seed, seed + jobs), description.load(board)
    options = Options(
        find_image(uf2), modbus_library, plot, wiring, seeds, config, firmware, workers
    )
    found, scoreboard = [], None
    with plain_failures():
        _check(options, chosen)
        for part in chosen:
            if part == "crews":
                with progress.showing("Playing jobs", jobs) as report:
                    scoreboard = crews.play(options, report)
                found += [(part, figure) for figure in scoreboard.figures()]
            else:
                say(f"Measuring {part}", stderr=True)
                found += [(part, figure) for figure in PARTS[part](options)]
    missed = any(figure.result == "missed" for _, figure in found)
    if as_json:
        rows = [{"part": part, **asdict(each), "result": each.result} for part, each in found]
        scores = [*scoreboard.scores, scoreboard.total, *scoreboard.proved] if scoreboard else []
        more = {"crews": [asdict(score) for score in scores]} if scores else {}
        print_json({"passed": not missed, "figures": rows, **more})
    else:
        if scoreboard:
            print_scoreboard(scoreboard)
        columns = "Part", "Figure", "On", "Value", "Target", "Result", "Note"
        print_table(columns, [_row(part, figure) for part, figure in found])
        for reason in dict.fromkeys(each.note for _, each in found if each.value is None):
            say(f"Skipped: {reason}")
    if missed:
        raise typer.Exit(1)
