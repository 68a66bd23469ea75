"""How soon the loaded Pico starts a Modbus reply and lets go of the bus, timed at its pins."""

import random

from pumppanel.benchmarks import Figure, Options
from pumppanel.benchmarks.loaded import loaded_rig, require_busy
from pumppanel.client.link import Request
from pumppanel.client.registers import REGISTERS
from pumppanel.deploy.emulated import NO_IMAGE, open_board
from pumppanel.errors import DeviceError
from pumppanel.rigs.pinrig import PinRig
from pumppanel_sim.pins import FRAME_US

_NAME = "latest start of a reply"
_COUNT = 400
_FLOW_LPM = 2000  # which brings the most pulse interrupts
_MIX = {  # request: weight
    Request.read(1, "input", 0, 1): 8,
    Request.read(1, "input", 0, 16): 4,
    Request.read(1, "input", 0, 125): 1,
    Request.write(1, REGISTERS["tank_low"].address, [31]): 2,
    Request.write(1, REGISTERS["tank_low"].address, [30]): 2,
}


def _latency_us(rig: PinRig, request: Request, phase_us: int) -> int:
    heard = bytearray()

    def answered() -> bool:
        heard.extend(rig.wire.take())
        return len(request.reply_in(bytes(heard)) or b"") == request.reply_size

    rig.wire.send(request.frame, rig.wire.pause_us + phase_us)
    if not rig.wait_until(answered, 1):
        raise DeviceError(f"{rig.name}: no answer to {request.frame.hex()}")
    return rig.wire.latency_us


def figures(options: Options) -> list[Figure]:
    """From a request's last stop bit to the reply's first start bit, at the default 19200 8E1."""
    if not options.uf2:
        return [Figure(_NAME, None, "ms", "rp2040", note=NO_IMAGE)]
    chance = random.Random(1)
    requests = chance.choices(list(_MIX), list(_MIX.values()), k=_COUNT)
    board = open_board(options.uf2, None, options.board)
    with loaded_rig(board) as rig:
        rig.plant.hold_flow(_FLOW_LPM)
        rig.polling = False
        rig.device.write(baud="19200")
        rig.wait(0.1)
        times_us = sorted(_latency_us(rig, each, chance.randrange(FRAME_US)) for each in requests)
        require_busy(rig)
        hold_us = board.longest_hold_us()
    note = f"median {times_us[_COUNT // 2] / 1000:.1f} of {_COUNT}"
    return [
        Figure(_NAME, times_us[-1] / 1000, "ms", "rp2040", at_most=15, note=note),
        Figure("latest drop of driver enable", hold_us / 1000, "ms", "rp2040", at_most=1.5),
    ]
