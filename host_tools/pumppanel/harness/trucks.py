"""Trucks for drawn work, as the tables of a scenario."""

import random
import tomllib
from typing import Any

from pumppanel.client import presets
from pumppanel.config import file as settings_file
from pumppanel.config.values import SLOTS, Settings
from pumppanel_sim.hydraulics import Lay
from pumppanel_sim.plant import RigParameters, ordinary

Tables = dict[str, Any]


def ordinary_errors(rng: random.Random, lay: Lay, base: RigParameters) -> Tables:
    """The keys of `[rig]` that make `base` an ordinary truck."""
    rig = ordinary.draw(rng, lay, base)
    return {
        "hose_friction": f"{100 * rig.hose_friction:g} %",
        "line_friction": {name: f"{100 * share:g} %" for name, share in rig.line_friction},
        "nozzle_flow": f"{100 * rig.nozzle_flow:g} %",
        "meter_k": f"{rig.meter_pulses_per_l:g} 1/L",
        "meter_droop": f"{100 * rig.meter_droop:g} %",
        "discharge_span": f"{100 * rig.discharge_span:g} %",
        "discharge_zero": f"{rig.discharge_zero_kpa:g} kPa",
    }


def written_presets(settings: Settings) -> dict[int, list[Tables]]:
    """By its slot, the sections of each preset whose lines all end in nozzles."""
    written = tomllib.loads("\n".join(settings_file.dump_presets(settings)))
    return {
        slot: written[key]["section"]
        for key, slot in SLOTS.items()
        if "section" in written.get(key, {})
        and (lay := presets.preset_lay(settings, slot))
        and not lay.open_ends
    }
