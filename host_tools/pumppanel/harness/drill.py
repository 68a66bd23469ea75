"""A drill, at which each preset is flowed on sound hose and proved, before a scenario begins."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

from pumppanel.client import presets
from pumppanel.client.lines import has_estimate
from pumppanel.config.values import SLOTS, Settings
from pumppanel.errors import InputError
from pumppanel.harness.events import Action
from pumppanel.harness.player import Player
from pumppanel.harness.preparation import factory_settings
from pumppanel.harness.rules import CHECKED
from pumppanel.harness.scenario import Scenario
from pumppanel_sim.hydraulics import Lay
from pumppanel_sim.pins import FRAMES_PER_S

_LONGEST_S = 120
# The supply is no part of a proof, so the drill has one that limits no line and overdrives none.
_YARD = {
    "hydrant_kpa": 200.0,
    "hydrant_lpm": 50_000.0,
    "pump_rated_lpm": 20_000.0,
    "pressure_kpa": None,
    "bypass_lpm": 0.0,
    "empty_hose": False,
    "leak": 0.0,
}


class NotProved(InputError):
    """The drill did not end in a proof."""


def _lays(scenario: Scenario) -> Iterator[tuple[int, Lay]]:
    """Each preset with nozzles, by the names that the rig knows its sections by if it has any."""
    settings = factory_settings() | scenario.settings
    named = {presets.preset_lay(presets.preset_settings(lay)): lay for lay in scenario.named_lays}
    for slot in SLOTS.values():
        if (lay := presets.preset_lay(settings, slot)) and not lay.open_ends:
            yield slot, replace(named.get(lay, lay), dose=None)


def proofs(
    scenario: Scenario, playing: Callable[[Scenario], AbstractContextManager[Player]]
) -> Settings:
    """The settings that the firmware stores when the operator proves each preset on this rig."""
    found: Settings = {}
    for slot, lay in _lays(scenario):
        drill = replace(
            scenario,
            frames=_LONGEST_S * FRAMES_PER_S,
            lay=lay,
            rig=replace(scenario.rig, **_YARD),  # type: ignore[arg-type]
            settings=scenario.settings | {"preset": slot, "dosing": "off"},
            actions=(Action(0, "throttle", value=0.5), Action(0, "operator", "answers")),
            expectations=(),
            waives=tuple(CHECKED),
            proven=False,
        )
        with playing(drill) as player:
            device = player.rig.device
            if not has_estimate(device):
                raise NotProved(f"{scenario.path}: proven: this firmware cannot prove a preset")
            while device.get("proved") == "no":
                if player.finished:
                    shown = player.rig.display[1].strip()
                    raise NotProved(
                        f'{scenario.path}: proven: the drill of preset {slot} ends at "{shown}"'
                    )
                until = player.frame + FRAMES_PER_S
                while player.frame < until and not player.finished:
                    player.advance()
                if device.get("advice") == "on-target":
                    device.command("prove")
            found |= device.read(*presets.proof_registers(slot))
    return found
