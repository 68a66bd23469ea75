"""Opens a target by name: `virtual`, `rp2040`, a serial port or a pyserial URL."""

import logging
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pumppanel.boards import description, fitted
from pumppanel.client import Parity
from pumppanel.client.device import Device
from pumppanel.client.forks import table_of
from pumppanel.client.link import SerialLink
from pumppanel.errors import DeviceError, InputError
from pumppanel.files.fields import quantity
from pumppanel.files.units import from_si

if TYPE_CHECKING:  # a command that only talks to a port need not load the simulator
    from pumppanel.rigs.rig import Rig
    from pumppanel_sim.board.protocol import Board
    from pumppanel_sim.plant import Plant
    from pumppanel_sim.wiring import Wiring

DEFAULT_FLOW = "400 L/min"


def flow_lpm(flow: str) -> float:
    """The value of a `Flow` option."""
    return from_si(quantity("--flow", flow, "flow", low="0 L/min", high="6000 L/min"), "L/min")


def is_simulated(target: str) -> bool:
    return target in ("virtual", "rp2040")


def announce_simulated(target: str) -> None:
    """Say that a board is simulated. Every way of opening one ends here."""
    board = f"the {target} board" if is_simulated(target) else f"the board on {target}"
    logging.getLogger(__name__).info("%s is simulated, not real hardware", board)


def _announce_if_simulated(device: Device) -> None:
    with suppress(DeviceError):  # the command's own next request will report it
        if fitted.is_simulated(device):
            announce_simulated(device.name)


def open_rig(
    target: str = "virtual",
    plant: "Plant | None" = None,
    *,
    unit: int = 1,
    baud: int = 19200,
    parity: Parity = "even",
    uf2: Path | None = None,
    poll: bool = False,
    paced: bool = False,
    firmware: Path | None = None,
    flash: Path | None = None,
    board: description.Board = None,
) -> "Rig":
    """A booted board with a plant for its sensors: the reference rig, jumper in, unless given."""
    from pumppanel.rigs.pinrig import PinRig
    from pumppanel.rigs.portrig import PortRig
    from pumppanel_sim.plant import Plant

    if plant is None:
        plant = Plant()
        plant.jumper = True
    if is_simulated(target):
        with ExitStack() as stack:
            stack.enter_context(table_of(firmware))
            opened = PinRig(
                open_board(target, uf2, firmware, flash, board), plant, unit, poll, paced
            )
            opened.held.push(stack.pop_all())
        return opened
    wiring = description.load(board) if board else None
    if firmware or flash:
        raise InputError(f"{target}: a board on a port runs the firmware that was deployed to it")
    rig = PortRig(SerialLink(target, baud, parity), plant, unit, wiring)
    _announce_if_simulated(rig.device)
    return rig


def open_board(
    target: str,
    uf2: Path | None = None,
    firmware: Path | None = None,
    flash: Path | None = None,
    board: description.Board = None,
    built: "Wiring | None" = None,
) -> "Board":
    """A simulated board, just powered. `built` is its real wiring, if that is not as described."""
    from pumppanel_sim.board.protocol import BoardError

    wiring = description.load(board)
    opened: Board
    try:
        if target == "virtual":
            from pumppanel.deploy.build import as_shipped
            from pumppanel_sim.board.virtual import VirtualBoard

            replaced = as_shipped(firmware, wiring)
            opened = VirtualBoard(firmware, flash, replaced=replaced, wiring=built or wiring)
        elif flash:
            raise InputError("only the virtual board keeps its flash in a file")
        else:
            from pumppanel.deploy import emulated

            opened = emulated.open_board(uf2, firmware, wiring)
    except BoardError as error:
        raise DeviceError(str(error)) from None
    announce_simulated(target)
    return opened


def connect(
    target: str = "virtual",
    *,
    unit: int = 1,
    baud: int = 19200,
    parity: Parity = "even",
    uf2: Path | None = None,
    board: description.Board = None,
) -> Device:
    """A board on its own sensors. A simulated one has the reference rig, with water flowing."""
    if not is_simulated(target):
        wiring = description.load(board) if board else None
        with ExitStack() as stack:
            device = stack.enter_context(Device(SerialLink(target, baud, parity), unit))
            device.on_answer = _announce_if_simulated
            if wiring:
                fitted.identify(device, wiring)
            stack.pop_all()
        return device
    rig = open_rig(target, unit=unit, uf2=uf2, board=board)
    rig.plant.hold_flow(flow_lpm(DEFAULT_FLOW))
    rig.wait(1.0)  # for the readings to settle
    return rig.device
