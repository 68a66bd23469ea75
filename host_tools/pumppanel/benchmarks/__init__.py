"""The parts of `pumppanel benchmark`. Each has a function `figures(options)`."""

from dataclasses import dataclass
from pathlib import Path

from pumppanel_sim.wiring import PICO, Wiring

GUEST_DIR = Path(__file__).with_name("guest")
"""Scripts that run on MicroPython."""


@dataclass(frozen=True)
class Options:
    """What the user gave."""

    uf2: Path | None = None
    """The Pico's MicroPython image, if there is one."""
    modbus_library: Path | None = None
    plot: Path | None = None
    """Where to draw the dosing comparison, or the scoreboard."""
    board: Wiring = PICO
    seeds: range = range(1, 61)
    """This and the rest are for the scoreboard, where each seed is a job."""
    config: Path | None = None
    firmware: Path | None = None
    workers: int | None = None


@dataclass(frozen=True)
class Figure:
    """One measurement, with its target if it has one. With no value, `note` says why."""

    name: str
    value: float | None
    unit: str
    on: str
    """Where it was measured."""
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def result(self) -> str:
        """met, missed, skipped, or empty for a figure with no target."""
        if self.value is None:
            return "skipped"
        if self.at_most is None and self.at_least is None:
            return ""
        low_enough = self.at_most is None or self.value <= self.at_most
        high_enough = self.at_least is None or self.value >= self.at_least
        return "met" if low_enough and high_enough else "missed"
