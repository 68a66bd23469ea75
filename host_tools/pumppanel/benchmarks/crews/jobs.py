"""Ordinary trucks and their jobs, drawn from seeds. Each job is a scenario that `run` can play."""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pumppanel.client import presets
from pumppanel.config import file as settings_file
from pumppanel.config.values import Settings
from pumppanel.errors import InputError
from pumppanel.files.fields import Table
from pumppanel.harness import events, trucks
from pumppanel.harness.trucks import Tables
from pumppanel.rigs.truck import rig_for
from pumppanel_sim.hydraulics import Lay, pump_gated
from pumppanel_sim.hydraulics.water import LPM
from pumppanel_sim.plant import ROUGH, ordinary

SOUND = ("one line", "in bursts", "several lines")
FAULTY = ("burst", "kink", "leak", "gated slowly", "gated from the start", "lost water")
KINDS = (*SOUND, *FAULTY)
_ROUND = (*KINDS, "one line", "one line", "several lines")  # seeds go round this

_AUTOMATIC = {"kind": "automatic", "flow": "150 gpm", "range": ["70 gpm", "200 gpm"]}
# Hose, its shortest and longest lay in lengths of 50 ft, and its nozzle.
_LINES: tuple[tuple[str, int, int, Tables | str], ...] = (
    ("US-1.75", 2, 5, {"flow": "150 gpm", "pressure": "100 psi"}),
    ("US-1.75", 3, 6, {"flow": "150 gpm", "pressure": "50 psi"}),
    ("US-1.75", 3, 6, "tip-7/8"),
    ("US-1.75", 3, 5, _AUTOMATIC | {"pressure": "100 psi"}),
    ("US-1.75", 3, 6, _AUTOMATIC | {"pressure": "75 psi"}),
    ("US-2", 3, 6, "tip-1"),
    ("US-2.5", 3, 8, "tip-1-1/8"),
    ("US-2.5", 3, 8, {"flow": "250 gpm", "pressure": "100 psi"}),
    ("C42", 3, 6, {"flow": "235 L/min", "pressure": "6 bar"}),
    ("C52", 3, 8, {"flow": "400 L/min", "pressure": "6 bar"}),
)
_PUMP = {  # 1,250 gpm at 150 psi, and half of that at nearly 250
    "pump_shutoff": "1900 kPa",
    "pump_rated_pressure": "1030 kPa",
    "pump_rated_flow": "4700 L/min",
}
_MOST_LIFTED_LPM = 1300.0  # the plant's 125 mm suction hose gives little more from tank or draft
_MOST_DOSED_LPM = 1500.0
_CHARGING_SHARE = 0.6  # of its rated flow, at which a line fills from a pump at idle
_SPELL_S = 55  # after each change: 30 s to settle, and the rest to be judged


@dataclass(frozen=True)
class Job:
    """`fault_s` is when the fault begins, and None in a sound job."""

    seed: int
    kind: str
    tables: Tables
    fault_s: float | None


@dataclass(frozen=True)
class Truck:
    """A truck file, and the sections of each of its presets that has nozzles."""

    path: Path
    settings: Settings
    lays: Mapping[int, list[Tables]]

    @classmethod
    def read(cls, path: Path) -> "Truck":
        settings = settings_file.read(path)
        lays = trucks.written_presets(settings)
        if not lays:
            raise InputError(f"{path}: has no preset whose lines all end in nozzles")
        return cls(path.resolve(), settings, lays)


def _lay(sections: list[Tables]) -> Lay:
    return events.read_lay(Table({"lay": {"section": sections}}, "the job", None), Path())


def _line(rng: random.Random, name: str) -> Tables:
    hose, least, most, nozzle = rng.choice(_LINES)
    length, rise = f"{50 * rng.randint(least, most)} ft", f"{rng.choice((0, 0, 0, 3.5, 7))} m"
    return {"name": name, "length": length, "hose": hose, "rise": rise, "nozzle": nozzle}


def _choose_lay(rng: random.Random, kind: str, truck: Truck | None) -> tuple[int, list[Tables]]:
    """A preset's number and sections. A truck that has none of the kind works what it has."""
    several = kind == "several lines"
    if truck is None:
        count = rng.randint(2, 3) if several else 1
        return 1, [_line(rng, name) for name in ("first", "second", "third")[:count]]
    lays = list(truck.lays.items())
    return rng.choice([e for e in lays if (len(_lay(e[1]).outlets) > 1) == several] or lays)


def _supply(rng: random.Random, flow_lpm: float) -> Tables:
    """Any hydrant keeps over 20 psi at a third more than the job's flow."""
    source = rng.choice(("tank", "draft", "hydrant")) if flow_lpm < _MOST_LIFTED_LPM else "hydrant"
    if source != "hydrant":
        return {"lift": "-1 m" if source == "tank" else f"{rng.uniform(1, 2.5):.1f} m"}
    most_lpm = max(rng.uniform(4000, 9000), 3 * flow_lpm)
    return {
        "hydrant": f"{rng.uniform(*ordinary.HYDRANT_KPA):.0f} kPa",
        "hydrant_flow": f"{most_lpm:.0f} L/min",
    }


def _additive(rng: random.Random, flow_lpm: float, truck: Truck | None) -> Tables:
    """Tables to add. A truck doses its own additive on two jobs in three."""
    product = rng.choice(("", "foam", "peo-slurry")) if flow_lpm < _MOST_DOSED_LPM else ""
    if truck or not product:
        return {"settings": {"dosing": "on"}} if product else {}
    if product == "peo-slurry":
        return {"additive": {"product": product, "concentration": "30 ppm"}}
    return {
        "additive": {"product": product, "concentration": "0.5 %"},
        "rig": {"injector_flow": "19 L/min", "injector_k": "2.5 1/mL", "tank": "100 L"},
        "settings": {
            "injector_k": "2.5 1/mL",
            "injector_speed": "791.7 Hz",
            "tank_capacity": "100 L",
        },
    }


def _event(at_s: float, over_s: float = 0, **what: object) -> Tables:
    return {"at": f"{at_s:.1f} s", **what, **({"over": f"{over_s:.1f} s"} if over_s else {})}


def _bursts(rng: random.Random, nozzle: str, start_s: float) -> list[Tables]:
    """Half a minute of short bursts, once the pump has been set."""
    found, at_s = [], start_s
    while at_s < start_s + 30:
        found.append(_event(at_s, 0.5, valve={nozzle: "0 %"}))
        at_s += rng.uniform(1, 4)
        found.append(_event(at_s, 0.5, valve={nozzle: "100 %"}))
        at_s += rng.uniform(1.5, 5)
    return found


def _fault(
    rng: random.Random, kind: str, nozzle: str, at_s: float, rig: Tables
) -> tuple[Tables, float]:
    """Its event, and for how long the job goes on after it."""
    bail = {nozzle: f"{rng.randint(35, 75)} %"}
    growing_s = rng.uniform(30, 60)
    match kind:
        case "burst" | "kink":
            return _event(at_s, fault=f"hose-{kind}", on=nozzle), 20
        case "leak":
            hole = f"{rng.randint(40, 70)} %"
            return _event(at_s, growing_s, leak=hole, on=nozzle), growing_s + 5
        case "gated slowly":
            return _event(at_s, growing_s, valve=bail), growing_s + 5
        case "gated from the start":
            return _event(0, valve=bail), 0
    lost = {"hydrant_flow": "150 L/min"} if "hydrant" in rig else {"lift": "11 m"}
    return _event(at_s, 3, **lost), 20


def draw(seed: int, truck: Truck | None = None) -> Job:
    """The job of a seed, on an ordinary truck, or on `truck` with an ordinary one's errors."""
    rng, kind = random.Random(seed), _ROUND[seed % len(_ROUND)]
    slot, sections = _choose_lay(rng, kind, truck)
    lay = _lay(sections)
    rated = pump_gated(lay)
    assert rated
    flow_lpm = rated.flow_m3s / LPM
    base = rig_for(truck.settings, ROUGH) if truck else ROUGH
    rig = {"base": "rough", **_PUMP, **_supply(rng, flow_lpm)}
    rig |= trucks.ordinary_errors(rng, lay, base)
    tables: Tables = {"title": f"Job {seed}: {kind}", "seed": seed, "operator": "answers"}
    tables["proven"] = seed // len(_ROUND) % 2 == 1  # every other time round
    tables |= _additive(rng, flow_lpm, truck)
    if truck:
        tables["config"] = str(truck.path)
        tables["settings"] = tables.get("settings", {}) | {"preset": slot}

    charging_s = sum(s.volume_m3 for s in lay.sections) / rated.flow_m3s / _CHARGING_SHARE
    end_s, fault_s = charging_s + _SPELL_S, None
    nozzle = rng.choice(presets.nozzle_names(lay))
    timed = []
    if kind == "several lines" and not lay.joined:
        for name in rng.sample(list(lay.outlets), len(lay.outlets))[1:]:
            timed += [_event(0, gate={name: "0 %"}), _event(end_s, 4, gate={name: "100 %"})]
            end_s += charging_s + _SPELL_S
    elif kind == "in bursts":
        timed, end_s = _bursts(rng, nozzle, end_s - 15), end_s + 30
    elif kind in FAULTY:
        fault_s = 0.0 if kind == "gated from the start" else round(end_s - rng.uniform(10, 15), 1)
        event, after_s = _fault(rng, kind, nozzle, fault_s, rig)
        timed, end_s = [event], max(end_s, fault_s + after_s)
    tables |= {"duration": f"{end_s:.0f} s", "rig": rig | tables.get("rig", {})}
    return Job(seed, kind, tables | {"lay": {"section": sections}, "event": timed}, fault_s)
