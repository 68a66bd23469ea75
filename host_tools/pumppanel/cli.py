"""The `pumppanel` command: finds the subcommand, and turns expected failures into exit code 2."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module

import typer

from pumppanel.errors import InputError, PanelError
from pumppanel.files.textfile import excerpt
from pumppanel.terminal import output

# Each name is a module of `pumppanel.commands`, imported only when it runs. It offers either a
# function `command` or, when it has subcommands, a `typer.Typer` named `app`. A function
# `arguments` may rewrite the command line first.
COMMANDS = {
    "Try it": {
        "demo": "Dose 1,000 ft of hose in closed loop, with no hardware",
        "init": "Copy the example truck out as a project of your own",
        "board": "Run a virtual board on a serial device",
        "dashboard": "Open gauges, trends and the panel in a browser",
    },
    "Work with a board": {
        "status": "Show the readings once",
        "monitor": "Show the readings as they change",
        "boards": "List the boards, or check the description of your own",
        "deploy": "Load the firmware onto a board",
        "selftest": "Try every input and output of a new board",
        "config": "Get, set, compare, back up and restore settings",
        "log": "Export the event log",
    },
    "Plan": {
        "calc": "Pressures and flows of a lay, and its pump chart",
        "relay": "Number and spacing of relay pumps",
        "draft": "Greatest lift and flow from open water",
        "riser": "Loss and mass of risers by size and material",
        "expansion": "Pressure recovery at a sudden expansion",
        "additive": "Injection rate, tank endurance, batch recipe and onset flow",
        "catalogue": "List hose, nozzles, pipe and additives",
    },
    "Bench": {
        "calibrate": "Calibrate transducers, flowmeter and injector",
        "tune": "Identify the injector and set the controller",
        "accept": "Test dosing accuracy and write a report",
        "fit": "Fit hose friction and drag reduction to measurements",
        "record": "Log raw sensor values",
        "replay": "Play a log through the virtual board",
    },
    "Test": {
        "run": "Run a scenario file",
        "campaign": "Check the safety rules under random operations and faults",
        "validate": "Compare the papers, the float model and the firmware",
        "benchmark": "Measure speed, memory and dosing accuracy",
    },
}
_OBJECTS_PER_COLLECTION = 50_000
_NAMES = [name for group in COMMANDS.values() for name in group]


def _overview() -> str:
    lines = ["Usage: pumppanel COMMAND [OPTIONS]   (COMMAND --help lists its options)"]
    for title, group in COMMANDS.items():
        lines += ["", title, *(f"  {name:<11}{summary}" for name, summary in group.items())]
    lines += ["", "Exit codes: 0 success, 1 a check failed, 2 bad input or no device."]
    return "\n".join(lines)


def _application(name: str) -> typer.Typer:
    if name not in _NAMES:
        nearest = get_close_matches(name, _NAMES, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else "see pumppanel --help"
        raise InputError(f"no command {excerpt(name)}; {hint}")
    module = import_module(f"pumppanel.commands.{name}")
    if hasattr(module, "app"):
        application: typer.Typer = module.app
    else:
        application = typer.Typer(add_completion=False)
        application.command()(module.command)
    return application


def _run(name: str, rest: Sequence[str]) -> int:
    if name in ("-h", "--help"):
        print(_overview())
        return 0
    if name == "--version":
        from importlib.metadata import version  # which takes as long to load as typer

        print(f"pumppanel {version('pumppanel')}")
        return 0
    command = typer.main.get_command(_application(name))
    rest = getattr(import_module(f"pumppanel.commands.{name}"), "arguments", list)(rest)
    try:
        return int(command(rest, prog_name=f"pumppanel {name}", standalone_mode=False) or 0)
    except SystemExit as stop:  # typer and rich turn a closed pipe into 1, a failed check's code
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        raise


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if arguments is None:  # the process is ours, and a start or an end makes little garbage
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    output.prepare_streams()
    try:
        with output.notices():
            code = _run(name, rest)
        print(end="", flush=True)
        return code
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains as it exits
        return 141  # as after SIGPIPE; 0 could hide a check that was about to fail
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except PanelError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except typer.TyperException as error:
        message = error.format_message()
    print("pumppanel: " + output.plain(" ".join(message.splitlines())), file=sys.stderr)
    return 2
