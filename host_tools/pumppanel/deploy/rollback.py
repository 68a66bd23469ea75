"""Going back to a firmware whose next save drops every stored value that it does not know."""

import struct
import zlib
from itertools import count
from pathlib import Path

from pumppanel.config import file
from pumppanel.config.values import STORED, Settings
from pumppanel.deploy.repl import FEED, Repl
from pumppanel.errors import DeviceError, InputError
from pumppanel.files.textfile import write_atomic

_FIRST_TO_KEEP = (0, 3, 0)
_COPIES = ("settings-a.bin", "settings-b.bin")
_HEADER = b"PPNL\0\1"
_HOLDING = 1


def _is_sound(image: bytes) -> bool:
    return image.startswith(_HEADER) and zlib.crc32(image[:-4]).to_bytes(4) == image[-4:]


def _settings_in(image: bytes) -> Settings:
    """docs/settings.md gives the format."""
    words: dict[int, int] = {}
    at = len(_HEADER)
    while at + 6 <= len(image) - 4:
        space, first, size = struct.unpack_from(">HHH", image, at)
        if space == _HOLDING:
            words |= dict(enumerate(struct.unpack_from(f">{size}H", image, at + 6), first))
        at += 6 + 2 * size
    places = {entry: range(entry.address, entry.address + entry.words) for entry in STORED.values()}
    return {
        entry.name: entry.decode([words[address] for address in addresses])
        for entry, addresses in places.items()
        if all(address in words for address in addresses)
    }


def back_up(repl: Repl, version: tuple[int, ...]) -> str:
    """If `version` would lose settings, leave a backup and return the warning. Else nothing.

    The settings file goes in the present folder. The image itself, which also has the totals and
    whatever these tools do not know, is copied on the board.
    """
    installed = repl.value("getattr(sys.modules.get('pumpfw'), 'VERSION', ())")
    if not () < version < min(installed, _FIRST_TO_KEEP):
        return ""
    images = (repl.value(f"read({name!r})") or b"" for name in _COPIES)
    image = next(filter(_is_sound, images), None)
    if not image:
        return ""
    old, new = (".".join(map(str, each)) for each in (installed, version))
    names = (f"settings-of-{old}{f'-{number}' * (number > 1)}.toml" for number in count(1))
    path = next(path for path in map(Path, names) if not path.exists())
    try:
        write_atomic(path, file.dump(_settings_in(image)))
    except (InputError, struct.error) as error:
        raise DeviceError(f"no backup could be left before going back to {new}: {error}") from None
    copy = f"settings-of-{old}.bin"
    repl.copy(copy, image, lambda: repl.run(FEED))
    return (
        f"firmware {new} drops, at its next save, every setting that it does not know, and puts "
        f"defaults for values that it cannot use: before 0.2, automatic nozzles become fog nozzles "
        f"and the water tank is forgotten. Check the presets before use. The settings are in "
        f"{path.resolve()}, for config restore after the next upgrade, and on the board in {copy}"
    )
