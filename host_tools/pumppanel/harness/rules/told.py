"""What the panel has been told: its settings, and what the operator has said of the lines."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from pumppanel.client import presets
from pumppanel.client.lines import NUMBERS, TOLD
from pumppanel.client.registers import REGISTERS, Value
from pumppanel.errors import InputError
from pumppanel.rigs.truck import rig_for
from pumppanel_sim.hydraulics import ADDITIVES, PPM, Lay
from pumppanel_sim.plant import REFERENCE, RigParameters

AT_THE_PANEL = ("preset", "concentration", "foam_ratio", "additive", *TOLD)
"""The settings that buttons or a restart can change, and so must be read back."""


class Told:
    def __init__(self, settings: Mapping[str, Value]) -> None:
        self._settings = dict(settings)
        self._ground: tuple[Lay | None, bool] = None, False
        self.lay: Lay | None = None
        """The preset in use, with any lengths, floors and nozzle settings that were added."""
        self.valves: dict[str, str] = {}
        """By its nozzle's section, each line that is said to be gated or shut."""
        self.rig = REFERENCE
        """The truck for which the settings are right."""
        self._derive()

    def __getitem__(self, name: str) -> Value:
        if name in self._settings:
            return self._settings[name]
        return REGISTERS[name].from_counts(REGISTERS[name].default)

    def number(self, name: str) -> float:
        return float(str(self[name]))

    def take(self, values: Mapping[str, Value]) -> None:
        if news := {name: value for name, value in values.items() if self[name] != value}:
            self._settings |= news
            self._derive()

    def is_preset(self, ground: Lay | None) -> bool:
        """Whether this is the very lay that the panel has been told of."""
        if ground is not self._ground[0]:
            self._ground = ground, False
            with suppress(InputError):  # no board can hold it
                stored = presets.preset_lay(presets.preset_settings(ground))
                self._ground = ground, stored is not None and stored == self.lay
        return self._ground[1]

    def _derive(self) -> None:
        self.foam = self["additive"] == "foam"
        self.watched_lpm = self.number("watched_flow")
        self.dose = self.number("foam_ratio" if self.foam else "concentration")
        """In % of the solution for foam, and otherwise in ppm of active ingredient."""
        additive = ADDITIVES.get(str(self["additive"]))
        strength = additive.strength if additive else self.number("custom_strength") / 100
        self.product_per_dose = 0.01 if self.foam else PPM / strength
        self.lay, self.valves, self._ground = None, {}, (None, False)
        with suppress(InputError):
            self.rig = rig_for(self._settings)
        with suppress(ValueError):  # the board will call it invalid
            self._lay_out(int(self.number("preset")))

    def _lay_out(self, slot: int) -> None:
        stored = dict(self._settings)
        for line in NUMBERS:
            nozzle = f"preset{slot}_nozzle{line}_"
            if not (section := self[nozzle + "section"]):
                break
            if (valve := str(self[f"line{line}_valve"])) != "open":
                self.valves[str(section)] = valve
            if choice := int(self.number(f"line{line}_setting")):
                chosen = self[nozzle + presets.NOZZLE_FLOWS[choice - 1]]
                stored[nozzle + "flow"] = chosen or self[nozzle + "flow"]
            length, rise = (f"preset{slot}_section{section}_{each}" for each in ("length", "rise"))
            added_m = self.number(f"line{line}_lengths") * self.number("hose_length")
            raised_m = self.number(f"line{line}_floors") * self.number("floor_height")
            stored[length] = max(self.number(length) + added_m, min(self.number(length), 1))
            stored[rise] = self.number(rise) + raised_m
        self.lay = presets.preset_lay(stored, slot)


def pulses_per_l(rig: RigParameters, flow_lpm: float) -> float:
    """The flowmeter's K-factor at this flow."""
    return rig.meter_pulses_per_l * (1 - rig.meter_droop * 200 / (flow_lpm + 100))


def with_shut(lay: Lay, shut: set[str]) -> Lay:
    """The lay with the nozzles of these sections shut."""
    sections = (
        replace(each, nozzle=each.nozzle.scaled(0)) if each.nozzle and each.name in shut else each
        for each in lay.sections
    )
    return replace(lay, sections=tuple(sections))
