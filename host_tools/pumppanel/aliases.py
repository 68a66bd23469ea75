"""Keeps the import paths of earlier releases working. New code uses the present ones."""

import sys
from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bench.session": "terminal.bench_session",
    "calculate": "calc.firmware",
    "catalogue": "files.catalogue",
    "deploy.link": "aliases",
    "deploy.thumb": "aliases",
    "device": "client.device",
    "eventlog": "client.eventlog",
    "fields": "files.fields",
    "interrupts": "terminal.interrupts",
    "layfile": "files.layfile",
    "link": "client.link",
    "output": "terminal.output",
    "parts": "files.parts",
    "pinrig": "rigs.pinrig",
    "planning.options": "terminal.planner_options",
    "plots": "files.plots",
    "portrig": "rigs.portrig",
    "presets": "client.presets",
    "ptyboard": "rigs.ptyboard",
    "readout": "terminal.readout",
    "registers": "client.registers",
    "rig": "rigs.rig",
    "targets": "rigs.targets",
    "textfile": "files.textfile",
    "units": "files.units",
}
"""Released module: the same module now. Both are under `pumppanel`."""

_HAD_OPTIONS = ("catalogue", "output", "targets")  # which are now in `terminal.options`


def _option(name: str) -> object:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module("pumppanel.terminal.options"), name)


class _Importer:
    """Gives the present module itself for an old path, so that both share one state."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "pumppanel" and rest in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        present = sys.modules[module.__name__] = import_module(f"pumppanel.{MOVED[old]}")
        if old in _HAD_OPTIONS:
            vars(present)["__getattr__"] = _option


sys.meta_path.append(_Importer())


# `deploy` once had these two steps. Each promised code that does the same, as its input does.


def link(sources: Mapping[str, str], kept: Collection[str], roots: list[str]) -> dict[str, str]:
    return dict(sources)


def tighten(mpy: bytes) -> bytes:
    return mpy
