"""Which description a board is to get, so that no update puts another pin map on it by accident."""

import re
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from pumppanel.boards import description
from pumppanel.deploy.build import DESCRIPTION, POINTER, SLOTS, Build, build
from pumppanel.deploy.repl import FEED, Repl
from pumppanel.errors import DeviceError, InputError
from pumppanel_sim.wiring import PICO, Wiring, shipped, shipped_names

_PICO_IMAGE = "Raspberry Pi Pico with RP2040"
_UNFIT = {  # by the image's name for its board
    r"Pico ?2\b": "a Pico 2 has an RP2350, whose registers are not the RP2040's",
    r"Pico ?W\b": "a Pico W has too little heap, and its radio takes GP23 to GP25 and GP29",
}
_FEED_S = 1.0
_VSYS_V = 4.0, 5.5  # of a Pico that is on USB, as it must be
_VSYS_SETTLE_MS = 20  # its filter charges only once the ADC has taken the pad's pull-down off
_RESCALED = (
    "iono-rp's current inputs are now taken to span 25 mA, not 20, so every pressure changes. Any "
    "suction_ or discharge_ zero, span, min or max that was fitted to the old readings is still "
    "stored, and is now wrong. Before use, set min and max from the transducers' labels, then run "
    "pumppanel selftest and pumppanel calibrate"
)
_NOT_RESCALED = (
    "{} is wired as an Iono RP, and keeps its own 20 mA for the current inputs. If they span "
    "25 mA, as the maker's Arduino library says, pressures read far too low. pumppanel selftest "
    "tells which is true"
)

# Other boards run the Pico's image too, but do not have a third of their supply on GP29.
_LOOK = f"""
import machine, sys, time
def text(path):
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return None
slot = text({POINTER!r})
"""


def _remembered(repl: Repl) -> Wiring | None:
    """Firmware from before descriptions can only have been for a `pico`."""
    if repl.value("slot") not in SLOTS:
        return None
    text = repl.value(f"text(slot + '/{DESCRIPTION}')")
    return PICO if text is None else description.parse(text, f"the board's own {DESCRIPTION}")


def _refuse_a_stranger(repl: Repl) -> None:
    image = repl.value("sys.implementation._machine")
    if image == _PICO_IMAGE:
        supply = PICO.analog["supply"]
        repl.run(
            f"vsys = machine.ADC(machine.Pin({supply.gpio})); time.sleep_ms({_VSYS_SETTLE_MS})"
        )
        reading = repl.value("sum(vsys.read_u16() for _ in range(8)) // 8")
        if _VSYS_V[0] <= reading / 65535 * supply.volts <= _VSYS_V[1]:
            return
        image = "this board runs the Pico's image, but is not wired as one and"
    raise DeviceError(
        f"{repl.port}: {image} may use the Pico's pins for other things; name its description with "
        f"--board {', '.join(shipped_names())} or FILE.toml"
    )


def unfit(machine: str) -> str:
    """Why no description makes this look-alike of a Pico run the firmware; else nothing."""
    causes = (cause for name, cause in _UNFIT.items() if re.search(name, machine))
    return next((f"{cause}; use a plain Pico" for cause in causes), "")


def _first_iono() -> Wiring:
    """`iono-rp` as it was first released: with 20 mA inputs, and no word of its relays."""
    iono = shipped("iono-rp")
    pins = {name: replace(line, relay=False) for name, line in iono.pins.items()}
    analog = {name: replace(each, milliamps=20.0) for name, each in iono.analog.items()}
    return replace(iono, pins=pins, analog=analog)


def _corrected(own: Wiring) -> Wiring:
    """Only the shipped description. A user's has another name, and keeps its meaning."""
    return shipped(own.name) if own.name == "iono-rp" and own == _first_iono() else own


def _rebuilt(repl: Repl, given: Build, board: Wiring) -> Build:
    """Compiling can take longer than the board's watchdog waits."""
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(build, given.source, board)
        while not wait([job], _FEED_S).done:
            repl.run(FEED)
        return job.result()


def fitted_build(repl: Repl, given: Build, rewire: bool) -> Build:
    """`given`, or the same firmware for the description that the board remembers."""
    repl.run(_LOOK)
    if given.board and rewire:
        return given
    try:
        own = _remembered(repl)
    except InputError as error:
        raise DeviceError(f"{repl.port}: {error}; give --board and --rewire") from None
    if given.board:
        if (
            own
            and description.differences(own, given.board)
            and (changed := description.differences(_corrected(own), given.board))
        ):
            named = ", ".join(changed[:4]) + (f" and {len(changed) - 4} more" * (len(changed) > 4))
            raise DeviceError(
                f"{repl.port}: it was deployed as {own.name}, and {given.board.name} differs in "
                f"{named}; add --rewire if it has been rewired"
            )
        return given
    if own is None:
        _refuse_a_stranger(repl)
    elif description.dump(own) != description.dump(PICO):
        try:
            return _rebuilt(repl, given, _corrected(own))
        except InputError as error:
            raise DeviceError(f"{repl.port}: it was deployed as {own.name}; {error}") from None
    return given


def scale_warnings(repl: Repl, board: Wiring) -> list[str]:
    """What to tell the owner of an Iono RP that is to get `board`. Follows `fitted_build`."""
    first = _first_iono()
    if not description.differences(first, board):
        return [_NOT_RESCALED.format(board.name)]
    try:
        own = _remembered(repl)
    except InputError:  # it is being replaced with --rewire
        return []
    rescaled = own and own.analog == first.analog and board.analog == shipped("iono-rp").analog
    return [_RESCALED] if rescaled else []
