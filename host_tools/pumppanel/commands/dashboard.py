"""`pumppanel dashboard`: gauges, trends and the panel in a browser."""

import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pumppanel.client.device import Device
from pumppanel.errors import InputError
from pumppanel.files import layfile
from pumppanel.harness import runner, scenario
from pumppanel.rigs.targets import connect, is_simulated
from pumppanel.terminal.interrupts import stop_requests
from pumppanel.terminal.options import Baud, Board, On, Parity, Uf2, Unit
from pumppanel.terminal.output import say


def _report(verdict: str, failures: list[str]) -> None:
    for failure in failures:
        say(f"  FAIL  {failure}", "red")
    say(f"{verdict}. The page stays up until Ctrl-C.", "bold red" if failures else "bold green")


def command(
    on: On = "virtual",
    lay: Annotated[
        Path | None, typer.Option(help="The virtual rig's lay: a file or an example (manifold).")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Web port; 0 for any.")] = 8080,
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    board: Board = None,
    play: Annotated[
        Path | None,
        typer.Option(help="Play a scenario in real time: a file or an example (whole-job)."),
    ] = None,
) -> None:
    """Serve a live page for one board, to this computer only, until Ctrl-C.

    The first line printed is the page's address.
    """
    if lay and not is_simulated(on):
        raise InputError("--lay is for the virtual rig; a board uses the presets that it holds")
    if play and (lay or not is_simulated(on)):
        raise InputError("--play takes its lay from the scenario, and runs on a simulated board")
    chosen = play and scenario.find(play)
    file = layfile.load(lay or layfile.EXAMPLES / "manifold.toml")

    from pumppanel.dashboard import playing, server, station, training  # NiceGUI is slow to load

    opener: Callable[[], Device]
    played = None
    if chosen:
        played = playing.Play(chosen, runner.Target(on, uf2=uf2, board=board), _report)
        opener = played.open
    elif is_simulated(on):
        opener = partial(training.open_training_rig, on, file, uf2, board)
    else:
        opener = partial(connect, on, unit=unit, baud=baud, parity=parity, board=board)
    with (
        stop_requests() as stop,
        server.listen(port) as listener,
        closing(station.Station(opener)) as running,
    ):
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        print(address, flush=True)
        if browser:  # a terminal's browser would not return until it is closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve(running, listener, stop, file.catalogue, played)
