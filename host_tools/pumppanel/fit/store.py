"""Puts a fitted hose into a preset: in a settings file, on a board, or both.

A preset whose every section has been fitted is proved by that.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pumppanel.boards import fitted
from pumppanel.client import presets
from pumppanel.client.device import Device
from pumppanel.client.lines import has_estimate
from pumppanel.config import board, file
from pumppanel.config.values import STORED, Settings, show
from pumppanel.errors import DeviceError, InputError
from pumppanel.files import layfile, textfile
from pumppanel.files.fields import choose, located
from pumppanel.files.presetfile import WrittenPreset
from pumppanel.fit.hose import Line
from pumppanel_sim.hydraulics import Lay

_SAME_BORE = 0.03  # takes 45 mm for 1¾ in, and keeps 42 mm apart from both


@dataclass(frozen=True)
class Edit:
    """A file's new text, checked but not yet written, and its preset before and after."""

    path: Path
    text: str
    sections: list[str]
    old: Settings
    new: Settings
    simulated: bool
    proof: Settings = field(default_factory=dict)
    """Empty unless every section is fitted. It goes in `settings_path`, which may be `path`."""
    settings_path: Path | None = None

    def write(self) -> None:
        """Replace the files, with the line ends that they had."""
        texts = {self.path: self.text}
        if self.proof and (path := self.settings_path):
            texts[path] = _with_proof(texts.get(path) or textfile.read_text(path), self.proof)
        for path, text in texts.items():
            ends = "\r\n" if b"\r" in path.read_bytes() else "\n"
            textfile.write_atomic(path, text.replace("\r\n", "\n").replace("\n", ends))


def _with_proof(text: str, proof: Settings) -> str:
    """A settings file's text with these lines in its [proofs], in place of any older ones."""
    text = re.sub(rf"(?im)^[ \t]*({'|'.join(proof)})[ \t]*=.*\n?", "", text)
    lines = "".join(
        f"{name} = {json.dumps(show(STORED[name], value))}\n" for name, value in proof.items()
    )
    heading = re.search(r"(?im)^[ \t]*\[[ \t]*proofs[ \t]*\].*\n", text + "\n")
    if heading:
        return f"{text[: heading.end()].rstrip()}\n{lines}{text[heading.end() :]}"
    return f"{text.rstrip()}\n\n[proofs]\n{lines}"


def _proof(lay: Lay, fitted_sections: Sequence[str], new: Settings, slot: int) -> Settings:
    return presets.fitted_proof(new, slot) if len(fitted_sections) == len(lay.sections) else {}


def _chosen(lay: Lay, names: Sequence[str], bore_m: float) -> list[str]:
    """The sections named, or else those of the bore that was tested."""
    known = [section.name for section in lay.sections]
    if names:
        return list(dict.fromkeys(choose(name, known, "--section") for name in names))
    same = [s.name for s in lay.sections if abs(s.bore_m / bore_m - 1) <= _SAME_BORE]
    if not same:
        raise InputError(
            f"no section has the bore that was tested; name one with --section: {', '.join(known)}"
        )
    return same


def edit_file(
    path: Path, slot: int, names: Sequence[str], bore_m: float, hose: Mapping[str, str | float]
) -> Edit:
    """Work out the change to a settings file, or to the lay file that its preset names."""
    loaded, written = file.load(path), WrittenPreset(path, slot)
    lay = written.lay()
    with located(f"{path}: preset{slot}"):
        if lay is None:
            raise InputError("has no sections to store the hose in")
        if written.path.parent == layfile.EXAMPLES:
            raise InputError("its lay is a shipped example; make a copy of your own")
        sections = _chosen(lay, names, bore_m)
    textfile.check_writable(written.path)
    text = written.with_hose(sections, hose)
    old = {name: loaded.settings[name] for name in presets.preset_registers(slot)}
    with located(f"{path}: preset{slot}"):
        new = presets.preset_settings(written.lay(text), slot, str(old[f"preset{slot}_name"]))
    if proof := _proof(lay, sections, new, slot):
        textfile.check_writable(path)
    return Edit(written.path, text, sections, old, new, loaded.simulated, proof, path)


def _send(device: Device, settings: Settings, proof: Settings) -> bool:
    if board.is_lost(device):
        raise DeviceError(f"{device.name}: the settings were lost; use config restore first")
    changes = board.change(device, settings | (proof if has_estimate(device) else {}))
    saved = board.save(device)
    board.verify(device, changes)
    return saved


def copy_to_board(device: Device, slot: int, edit: Edit) -> bool:
    """Give the board the file's new preset. False if it is not yet in flash."""
    if edit.simulated and not fitted.is_simulated(device):
        raise InputError(
            f"{device.name}: is a real board, and the settings file came from a simulated one; "
            "store in one at a time"
        )
    holds_a_lay = device.get(f"preset{slot}_section1_law") != "unused"
    if holds_a_lay and board.compare(device, edit.old) and board.compare(device, edit.new):
        raise InputError(
            f"{device.name}: preset {slot} is not the file's, so neither was changed; "
            "see config diff, or store in one at a time"
        )
    return _send(device, edit.new, edit.proof)


def edit_board(
    device: Device, slot: int, names: Sequence[str], line: Line
) -> tuple[list[str], bool]:
    """Change the board's own preset. Gives the sections, and whether they are in flash yet."""
    held = device.read(*presets.preset_registers(slot))
    with located(f"{device.name}: preset {slot}"):
        lay = presets.preset_lay(held, slot)
        if lay is None:
            raise InputError("is empty, so it has no section to store the hose in")
        chosen = _chosen(lay, names, line.bore_m)
        sections = tuple(
            replace(s, bore_m=line.bore_m, friction=line.friction) if s.name in chosen else s
            for s in lay.sections
        )
        new = presets.preset_settings(Lay(sections), slot, str(held[f"preset{slot}_name"]))
    return chosen, _send(device, new, _proof(lay, chosen, new, slot))
