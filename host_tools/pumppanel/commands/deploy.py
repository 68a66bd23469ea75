"""`pumppanel deploy`."""

from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from pumppanel.boards import description
from pumppanel.config import file
from pumppanel.config.values import LINE, ONE_TRUCKS
from pumppanel.deploy.build import build, firmware_name
from pumppanel.deploy.emulated import blank_board, plain_failures
from pumppanel.deploy.repl import find_port
from pumppanel.deploy.update import deploy
from pumppanel.errors import InputError
from pumppanel.rigs.targets import announce_simulated
from pumppanel.terminal import options, output
from pumppanel.terminal.options import Firmware, Uf2
from pumppanel_sim.pins import SERVICE_JUMPER
from pumppanel_sim.rp2040.board import AT_REST
from pumppanel_sim.rp2040.usb import usb_port

_JUMPER_IN = replace(AT_REST, grounded=1 << SERVICE_JUMPER)  # as a file with calibration needs


def command(
    on: Annotated[
        str | None,
        typer.Option(
            "--on",
            "--port",
            metavar="PORT",
            help="The Pico's USB port, or rp2040 to rehearse. By default, the one Pico on USB.",
        ),
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Load this settings file as well.")
    ] = None,
    fleet: Annotated[
        bool, typer.Option("--fleet", help="Leave out the file's measured calibration.")
    ] = False,
    firmware: Firmware = None,
    uf2: Uf2 = None,
    as_json: options.JsonOption = False,
    board: options.Board = None,
    rewire: Annotated[
        bool, typer.Option("--rewire", help="Let --board replace the board's own description.")
    ] = False,
    allow_simulated: options.AllowSimulated = False,
) -> None:
    """Load the firmware onto a board over USB, keeping its settings and its description."""
    if on == "virtual":
        raise InputError("the virtual board runs the sources as they are; try --on rp2040")
    if fleet and not settings:
        raise InputError("--fleet needs --settings FILE")
    if rewire and not board:
        raise InputError("--rewire needs --board")
    wiring = description.load(board)
    left_out = {*LINE, *(ONE_TRUCKS if fleet else ())}
    source = file.load(settings) if settings else None
    if source and on != "rp2040" and not allow_simulated:
        source.refuse_simulated(on or "the Pico on USB")
    given = source.settings if source else {}
    wanted = {name: value for name, value in given.items() if name not in left_out}
    compiled = build(firmware, wiring if board else None)
    told: list[str] = []

    def warn(warning: str) -> None:
        if warning not in told:
            told.append(warning)
            output.say(f"Warning: {warning}", "yellow", stderr=True)

    with plain_failures(), ExitStack() as stack:
        if on == "rp2040":
            emulated = stack.enter_context(closing(blank_board(uf2, wiring)))
            port = stack.enter_context(usb_port(lambda keys: emulated.type(keys, _JUMPER_IN)))
            announce_simulated(on)
        else:
            port = on or find_port()
        status = stack.enter_context(
            output.console(stderr=True).status("Stopping the board", spinner="line")
        )
        done = deploy(port, compiled, wanted, lambda step: status.update(Text(step)), rewire, warn)
    if as_json:
        output.print_json(asdict(done) | {"simulated": on == "rp2040"})
    else:
        output.say(
            f"{on or port}: firmware {firmware_name(done.firmware, done.source_hash)} for "
            f"{done.board} is installed and verified on MicroPython {done.micropython} "
            f"({done.files} files, {done.size_bytes / 1000:.0f} kB). On trial it "
            f"{'ran and saved' if done.save_proved else 'started'}. The board is restarting."
        )
        if done.bus:
            output.say(f"Its panel must call {done.bus}.")
        if settings:
            output.say(f"{settings}: {done.settings_changed} settings changed and saved.")
    for warning in done.warnings:
        warn(warning)
    if any(name in given for name in LINE):
        output.say("Unit, baud and parity were left alone: use config restore --bus.", stderr=True)
