"""`pumppanel log`: export the event log."""

import csv
import io
from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated

import typer

from pumppanel.boards import fitted
from pumppanel.client.eventlog import Event, Raised, read_events, read_exceptions
from pumppanel.client.registers import TICKS_PER_S
from pumppanel.errors import InputError
from pumppanel.files.textfile import check_writable, write_atomic
from pumppanel.rigs.targets import connect
from pumppanel.terminal.options import Baud, Board, JsonOption, On, Parity, Uf2, Unit
from pumppanel.terminal.output import print_json, print_table, say


def _in_words(raised: Raised) -> str:
    times = "once" if raised.count == 1 else f"{raised.count} times"
    return f"{raised.type} at {raised.file}:{raised.line}, {times}, in {raised.firmware_hash}"


def _csv(events: list[Event], exceptions: list[Raised], mark: dict[str, str]) -> str:
    """An exception has no place in time, so its row comes last, with only a detail."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [*(f.name for f in fields(Event)), *mark], lineterminator="\n")
    writer.writeheader()
    writer.writerows(asdict(event) | mark for event in events)
    writer.writerows({"event": "exception", "detail": _in_words(e)} | mark for e in exceptions)
    return text.getvalue()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:05.2f}"


def command(
    csv_path: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write CSV; - is stdout.")
    ] = None,
    on: On = "virtual",
    unit: Unit = 1,
    baud: Baud = 19200,
    parity: Parity = "even",
    uf2: Uf2 = None,
    as_json: JsonOption = False,
    board: Board = None,
) -> None:
    """Export the board's last 100 events, such as starts and alarms, and any exceptions."""
    to_stdout = csv_path == Path("-")
    if to_stdout and as_json:
        raise InputError("--csv - and --json both need stdout; give --csv a file name")
    if csv_path and not to_stdout:
        check_writable(csv_path)
    with connect(on, unit=unit, baud=baud, parity=parity, uf2=uf2, board=board) as device:
        events, exceptions = read_events(device), read_exceptions(device)
        start, ticks = int(device.number("starts")), device.number("ticks")
        simulated = fitted.is_simulated(device)
    mark = {"board": "simulated"} if simulated else {}  # in every row, so that it survives a merge
    if to_stdout:
        print(_csv(events, exceptions, mark), end="")
        return
    if csv_path:
        write_atomic(csv_path, _csv(events, exceptions, mark))
    if as_json:
        print_json(
            {
                "start": start,
                "time_s": ticks / TICKS_PER_S,
                "events": [asdict(e) | mark for e in events],
                "exceptions": [asdict(e) | mark for e in exceptions],
                "simulated": simulated,
            }
        )
    elif csv_path:
        say(f"{len(events)} events written to {csv_path}")
    else:
        rows = [(e.number, e.start, _clock(e.time_s), e.event, e.detail) for e in events]
        print_table(
            ("No.", "Start", "Time", "Event", "Detail"), rows, "Simulated board" * simulated
        )
        for each in exceptions:
            say(f"Exception: {_in_words(each)}", "yellow")
        say(f"Now: start {start}, {_clock(ticks / TICKS_PER_S)}")
