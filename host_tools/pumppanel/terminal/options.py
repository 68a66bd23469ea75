"""Command-line options that several commands have."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from pumppanel import client
from pumppanel.files.units import System


def _follow_table(context: typer.Context, firmware: Path | None) -> Path | None:
    """The command runs with that firmware's register table."""
    if firmware:
        from pumppanel.client.forks import table_of  # the planners need no table

        context.with_resource(table_of(firmware))
    return firmware


On = Annotated[
    str,
    typer.Option(
        "--on",
        metavar="TARGET",
        help="virtual, rp2040, a port such as COM5, tcp://HOST, or a pyserial URL",
    ),
]
Unit = Annotated[int, typer.Option("--unit", min=1, max=247, help="Modbus address")]
Baud = Annotated[int, typer.Option("--baud", min=1200, max=921600, help="Speed of a serial port")]
Parity = Annotated[
    client.Parity, typer.Option("--parity", help="Parity of a serial port; a pty takes none")
]
Uf2 = Annotated[
    Path | None,
    typer.Option("--uf2", metavar="FILE", help="MicroPython image for rp2040, or $PUMPPANEL_UF2"),
]
Board = Annotated[
    str | None,
    typer.Option(
        "--board", metavar="BOARD", help="pico (the default), pico-plus, iono-rp or FILE.toml"
    ),
]
Firmware = Annotated[
    Path | None,
    typer.Option(
        "--firmware",
        metavar="DIR",
        help="Other firmware: main.py, its package and registers.toml",
        callback=_follow_table,
    ),
]
AllowSimulated = Annotated[
    bool,
    typer.Option("--allow-simulated", help="Let a real board take a simulated board's settings."),
]
Flow = Annotated[str, typer.Option("--flow", metavar="FLOW", help="Water flow of a simulated rig")]
UnitsOption: TypeAlias = Annotated[
    System | None,
    typer.Option(
        "--units",
        case_sensitive=False,
        help="Units to answer in; uk has imperial gallons. By default, the input's or board's.",
    ),
]
JsonOption: TypeAlias = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
CatalogueOption: TypeAlias = Annotated[
    list[Path] | None,
    typer.Option("--catalogue", help="A catalogue file of your own; also $PUMPPANEL_CATALOGUE."),
]
