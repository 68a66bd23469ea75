"""Named hose, pipe, nozzles and additives: the built-in ones, and those of the user's own files."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Generic, TypeVar

from pumppanel.errors import InputError
from pumppanel.files import parts
from pumppanel.files.fields import Table, fold, hint
from pumppanel.files.parts import Hose
from pumppanel_sim.hydraulics import ADDITIVES, Additive, Nozzle

BUILT_IN = Path(__file__).with_name("catalogue.toml")
VARIABLE = "PUMPPANEL_CATALOGUE"
MAX_ENTRIES = 1000
_KINDS = ("hose", "pipe", "nozzle", "additive")

_ADDITIVE_SOURCES = {
    "peo-slurry": "Fire Research Station, trials of Rapid Water Additive",
    "peo-solution": "Thorne and Jordan, Fire Research Note 959",
    "foam": "A concentrate dosed by ratio, credited with no drag reduction",
}

Part = TypeVar("Part")


@dataclass(frozen=True)
class Entry(Generic[Part]):
    """A part, and where its figures come from."""

    name: str
    part: Part
    source: str


def _key(name: str) -> str:
    return fold(name).replace("_", "").replace(",", ".")


class Shelf(Generic[Part]):
    """The entries of one kind. B75, b-75 and B 75 are one name."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._entries: dict[str, Entry[Part]] = {}

    def __iter__(self) -> Iterator[Entry[Part]]:
        return iter(self._entries.values())

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._entries

    def __getitem__(self, name: str) -> Part:
        if name not in self:
            advice = hint(name, [entry.name for entry in self])
            raise InputError(f"no {self._kind} {name!r} in the catalogue; {advice}")
        return self._entries[_key(name)].part

    def add(self, entry: Entry[Part]) -> None:
        """Add an entry, in place of any of the same name."""
        self._entries[_key(entry.name)] = entry


@dataclass(frozen=True)
class Catalogue:
    """Look a part up by name, as in `load().hoses["B75"]`."""

    hoses: Shelf[Hose] = field(default_factory=lambda: Shelf("hose"))
    pipes: Shelf[Hose] = field(default_factory=lambda: Shelf("pipe"))
    nozzles: Shelf[Nozzle] = field(default_factory=lambda: Shelf("nozzle"))
    additives: Shelf[Additive] = field(default_factory=lambda: Shelf("additive"))

    def add(self, top: Table) -> None:
        """Add the entries of a file's top table."""
        for kind, shelf in (("hose", self.hoses), ("pipe", self.pipes)):
            for name, source, row in _rows(top, kind, (*parts.HOSE_KEYS, "mass")):
                shelf.add(Entry(name, parts.read_hose(row), source))
        for name, source, row in _rows(top, "nozzle", parts.NOZZLE_KEYS):
            self.nozzles.add(Entry(name, parts.read_nozzle(row), source))
        for name, source, row in _rows(top, "additive", parts.ADDITIVE_KEYS):
            if _key(name) in map(_key, (*ADDITIVES, "custom")):
                raise row.error("name", "is built into the firmware; choose another")
            self.additives.add(Entry(name, parts.read_additive(row, name), source))


def _rows(top: Table, kind: str, keys: Iterable[str]) -> Iterator[tuple[str, str, Table]]:
    seen = set()
    for row in top.tables(kind, ("name", "source", *keys), MAX_ENTRIES):
        name = row.text("name")
        if _key(name) in seen:
            raise row.error("name", "is given twice")
        seen.add(_key(name))
        yield name, row.text("source", default=top.where), row


def _add_file(catalogue: Catalogue, path: Path) -> None:
    top = Table.load(path, _KINDS)
    if not any(kind in top for kind in _KINDS):
        raise InputError(f"{path}: holds no [[hose]], [[pipe]], [[nozzle]] or [[additive]]")
    catalogue.add(top)


@cache
def _built_in() -> Catalogue:
    """Read once, since every lay of a scenario or a truck asks for it."""
    catalogue = Catalogue()
    for name, additive in ADDITIVES.items():
        catalogue.additives.add(Entry(name, additive, _ADDITIVE_SOURCES[name]))
    _add_file(catalogue, BUILT_IN)
    return catalogue


def load(paths: Iterable[Path] | None = None) -> Catalogue:
    """The built-in entries, those of the files in $PUMPPANEL_CATALOGUE, then those of `paths`."""
    catalogue = Catalogue()
    for kind, shelf in vars(_built_in()).items():
        for entry in shelf:
            getattr(catalogue, kind).add(entry)
    listed = [Path(name) for name in os.environ.get(VARIABLE, "").split(os.pathsep) if name]
    for path in (*listed, *(paths or ())):
        _add_file(catalogue, path)
    return catalogue
