"""The `rp2040` target's board."""

import random
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from pumppanel_sim import pins
from pumppanel_sim.board.flashfile import BLANK
from pumppanel_sim.board.process import ProcessBoard, blank_fram
from pumppanel_sim.board.protocol import Action, Outputs, Timed
from pumppanel_sim.rp2040 import flash
from pumppanel_sim.rp2040.install import bridge_command
from pumppanel_sim.wiring import PICO, Wiring
from pumppanel_sim.wiring.loom import Loom

_TYPE = cast(Action, 128)  # the bridge's own action: the frame's bytes are for USB
_MEASURE_HOLD = cast(Action, 129)  # and this is answered in place of the free heap

AT_REST = pins.Signals([0] * 3 * pins.ADC_SAMPLES, (), (), 0)
"""A board on a desk, with nothing on its pins."""


class Rp2040Board(ProcessBoard):
    """Boots the MicroPython image `uf2` with `files` on its filesystem.

    A USB host is always attached. `Outputs.console` has one character for each byte that it got.
    """

    name = "rp2040"
    actions = frozenset(
        {Action.NONE, Action.CTRL_C, Action.STALL, Action.HANG, Action.MEASURE_HEAP}
    )

    def __init__(self, uf2: Path, files: Mapping[str, bytes], wiring: Wiring = PICO) -> None:
        # MicroPython formats a blank flash itself, so a board with no files needs no littlefs here.
        image = flash.read_uf2(uf2) + (flash.with_files(files) if files else BLANK)
        command = bridge_command()
        self._folder = tempfile.TemporaryDirectory(prefix="pumppanel-rp2040-")
        self._flash = Path(self._folder.name, "flash.bin")
        self._flash.write_bytes(image)
        self.fram = self._flash.with_name("fram.bin")
        blank_fram(self.fram)
        loom = Loom(wiring)
        super().__init__(
            [*command, str(self._flash), str(self.fram), loom.description()], loom=loom
        )

    def type(self, keys: bytes = b"", signals: pins.Signals = AT_REST) -> Outputs:
        """Run one frame in which the USB host sends `keys`."""
        return self.step(signals, Timed(keys, [0] * len(keys)), action=_TYPE)

    def longest_hold_us(self) -> int:
        """From a reply's last stop bit until driver enable dropped, since reset. Takes a frame."""
        return self.step(AT_REST, action=_MEASURE_HOLD).heap_free

    def files(self) -> dict[str, bytes]:
        """What the filesystem holds now."""
        return flash.files_in(self._filesystem())

    def write_file(self, name: str, data: bytes) -> None:
        """Change a file behind the firmware's back. Follow with `power_cycle`."""
        self._replace_filesystem(flash.with_files({name: data}, self._filesystem()))

    def corrupt_flash(self, seed: int = 1) -> None:
        """Garble the files that the firmware wrote, and not its code. Follow with `power_cycle`."""
        noise = random.Random(seed)
        for name, data in self.files().items():
            if name != "slot" and not name.endswith((".py", ".mpy")):
                self.write_file(name, noise.randbytes(len(data)))

    def close(self) -> None:
        """End the emulator and forget its flash."""
        super().close()
        self._folder.cleanup()

    def _filesystem(self) -> bytes:
        return self._flash.read_bytes()[flash.FILESYSTEM_AT :]

    def _replace_filesystem(self, image: bytes) -> None:
        with self._flash.open("r+b") as file:
            file.seek(flash.FILESYSTEM_AT)
            file.write(image)
