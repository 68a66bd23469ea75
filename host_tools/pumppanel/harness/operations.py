"""A seeded shift's worth of random operations and faults, as the tables of a scenario."""

import random
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from pumppanel.client.presets import SLOTS
from pumppanel.config.values import Settings
from pumppanel.files.fields import Table
from pumppanel.harness import trucks
from pumppanel.harness.events import part_of_fault, read_lay
from pumppanel.rigs.truck import rig_for
from pumppanel_sim.hydraulics.water import LPM
from pumppanel_sim.pins import FRAMES_PER_S
from pumppanel_sim.plant import FAULTS, RIGS
from pumppanel_sim.wiring import PICO

_QUIET_END_S = 8.0
POLYMER_RIGS = ("reference", "rough")
BIG_PUMP = {"lift": "-1 m", "hydrant_flow": "8000 L/min", "pump_rated_flow": "4000 L/min"}


class Shift:
    """The seed chooses the lay, and an ordinary truck's errors.

    An `endurance` shift keeps to one boot, and leaves out what stops the totals by design.
    A `healthy` one has no fault and no wrong preset, so any alarm in it is a false one.
    With the settings of a `truck`, it doses that truck's additive, on its presets if it has any.
    """

    lays: tuple[tuple[str, int, int], ...] = (
        ("manifold", 45, 1000),
        ("note959", 45, 1300),
        ("preconnect", 45, 700),
    )
    """Each with its least and greatest flow, in L/min."""
    operator = "obeys"

    def __init__(
        self,
        seed: int,
        duration_s: float,
        endurance: bool,
        healthy: bool = False,
        rig: str | None = None,
        parts: Collection[str] = PICO.parts,
        truck: Settings | None = None,
    ) -> None:
        self._faults = [name for name in FAULTS if part_of_fault(name) in ("", *parts)]
        self._rng = random.Random(seed)
        self._seed, self._duration_s, self._endurance = seed, duration_s, endurance
        self._healthy = healthy
        self._truck = truck
        self._foam = (truck or {}).get("additive") == "foam"
        self._own_lays = trucks.written_presets(truck or {})
        self._lay: str | trucks.Tables
        self._lay, *self._flows = self._rng.choice(self.lays)
        self._slots = list(self._own_lays) or [1, 2, 3]
        self._slot = self._rng.choice(self._slots) if self._own_lays else 1
        if self._own_lays:
            self._lay = {"section": self._own_lays[self._slot]}
        lay = read_lay(Table({"lay": self._lay}, "the campaign", None), Path())
        if self._own_lays:
            rated_lpm = sum(each.nozzle.rated_m3s for each in lay.sections if each.nozzle) / LPM
            self._flows = [45, round(1.25 * rated_lpm)]
        base = rig or POLYMER_RIGS[seed // 2 % len(POLYMER_RIGS)]
        errors = trucks.ordinary_errors(self._rng, lay, rig_for(truck or {}, RIGS[base]))
        if endurance:  # its totals are held to the flowmeter's true K-factor
            del errors["meter_k"], errors["meter_droop"]
        self._rig = {"base": base, **errors, **(BIG_PUMP if self._own_lays else {})}
        self._sections = [section.name for section in lay.sections]
        self._nozzles = [section.name for section in lay.sections if section.nozzle]
        self._events: list[dict[str, Any]] = []
        self._now_s = self._pending_preset_s = 0.0

    def tables(self) -> dict[str, Any]:
        """The scenario, as TOML would give it."""
        last_s = self._duration_s - _QUIET_END_S
        (self._work_soundly if self._healthy else self._work)(last_s)
        events = sorted((e for e in self._events if e["at"] < last_s), key=lambda e: e["at"])
        events.append({"at": max(last_s, 0), "flow": "0 L/min", "clear": "all", "host": "talking"})
        tables = {
            "title": f"Campaign with seed {self._seed}",
            "duration": f"{self._duration_s:.2f} s",
            "seed": self._seed,
            "lay": self._lay,
            "presets": [name for name, _, _ in Shift.lays if name != self._lay],
            "operator": self.operator,
            "rig": self._rig,
            "additive": {"product": "peo-slurry", "concentration": "30 ppm"},
            "event": [event | {"at": f"{event['at']:.2f} s"} for event in events],
        }
        if self._truck is not None:
            del tables["additive"]
            tables["settings"] = {"dosing": "on", "preset": self._slot}
        if self._own_lays:
            tables |= {"presets": [], "operator": "answers"}
        if self._healthy:
            tables["only_alarms"] = []
        if self._endurance:
            totals = {"water_total": "metered_water", "flow_pulses": "", "tach_pulses": ""}
            tables["expect"] = [
                {"register": name, "is": f"true {truth or name}", "tolerance": "0.1 %"}
                for name, truth in totals.items()
            ]
        return tables

    def _operations(self) -> dict[Callable[[], None], int]:
        """Each with its weight."""
        return {
            **{self._flow: 4, self._throttle: 6, self._valve: 2, self._stop: 1, self._supply: 2},
            **{self._pulse: 1, self._fault: 5, self._buttons: 2, self._setting: 2},
            **{self._purge: 1, self._service: 1, self._silence: 1, self._stall: 1},
            self._wrong_preset: 1,
            self._reset: 0 if self._endurance else 2,
        }

    def _sound_operations(self) -> list[Callable[[], None]]:
        return [self._nudge, self._gate, self._pulse, self._shut, self._tend]

    def _work(self, last_s: float) -> None:
        operations = self._operations()
        self._rng.choice([self._flow, self._throttle])()
        while self._now_s < last_s:
            self._wait(*self._rng.choice([(0.1, 3), (3, 30)]))
            self._rng.choices(list(operations), list(operations.values()))[0]()
            if self._rng.random() < 0.4:
                self._wait(1, 4)
                self._resume()

    def _work_soundly(self, last_s: float) -> None:
        operations = self._sound_operations()
        self._do(throttle=f"{self._rng.randint(50, 70)} %")
        while self._now_s < last_s:
            self._wait(20, 90)
            self._rng.choice(operations)()

    def _do(self, after_s: float = 0.0, /, **keys: Any) -> None:
        self._events.append(
            {"at": round((self._now_s + after_s) * FRAMES_PER_S) / FRAMES_PER_S, **keys}
        )

    def _wait(self, least_s: float, most_s: float | None = None) -> None:
        self._now_s += self._rng.uniform(least_s, most_s or least_s)

    def _ramp(self) -> dict[str, str]:
        return {"over": f"{self._rng.uniform(0.2, 4):.1f} s"} if self._rng.random() < 0.4 else {}

    def _tap(self, button: str) -> None:
        self._do(press=button)
        self._wait(0.4)

    def _flow(self) -> None:
        low, high = self._flows
        self._do(flow=f"{low * (high / low) ** self._rng.random():.0f} L/min", **self._ramp())

    def _throttle(self) -> None:
        self._do(throttle=f"{self._rng.randint(30, 100)} %")

    def _valve(self) -> None:
        section = self._rng.choice(self._sections)
        self._do(valve={section: self._rng.choice(["0 %", "30 %", "70 %"])}, **self._ramp())
        self._wait(1, 10)
        self._do(valve={section: "100 %"})

    def _all_nozzles(self, opening: str, **ramp: str) -> None:
        self._do(valve=dict.fromkeys(self._nozzles, opening), **ramp)

    def _pulse(self) -> None:
        """A pulsed attack: every nozzle opened and shut in turn."""
        ramp = self._rng.choice([{}, {"over": "0.4 s"}])
        for opening in ["0 %", "100 %"] * self._rng.randint(2, 6):
            self._all_nozzles(opening, **ramp)
            self._wait(1.5, 4)

    def _shut(self) -> None:
        self._all_nozzles("0 %", **self._ramp())
        self._wait(5, 60)
        self._all_nozzles("100 %", **self._ramp())

    def _gate(self) -> None:
        nozzle = self._rng.choice(self._nozzles)
        self._do(valve={nozzle: self._rng.choice(["0 %", "30 %", "70 %"])}, **self._ramp())
        self._wait(4, 8)
        self._do(valve={nozzle: "100 %"})

    def _nudge(self) -> None:
        self._do(throttle=f"{self._rng.randint(55, 90)} %")

    def _tend(self) -> None:
        rng = self._rng
        self._do(supply=f"{rng.uniform(11, 15):.1f} V", refill=True, write={"command": "refill"})
        self._wait(0.5)
        dose = {"concentration": f"{rng.randint(20, 40)} ppm"} if self._truck is None else {}
        self._do(write=dose | {"dosing": rng.choice(["on", "on", "off"])})

    def _wrong_preset(self) -> None:
        """It stays while other things happen."""
        others = [slot for slot in self._slots if slot != self._slot]
        self._do(write={"preset": self._rng.choice(others or [self._slot % SLOTS + 1])})
        self._pending_preset_s = self._now_s + self._rng.uniform(10, 60)

    def _stop(self) -> None:
        self._do(flow="0 L/min", **self._ramp())
        if self._rng.random() < 0.7:
            self._wait(0.2, 10)
            self._flow()

    def _supply(self) -> None:
        rng = self._rng
        hydrant = rng.choice(["none", f"{rng.uniform(1.5, 6):.1f} bar"])
        self._do(supply=f"{rng.uniform(11, 15):.1f} V", lift=f"{rng.uniform(0, 8.5):.1f} m")
        self._do(hydrant=hydrant)

    def _fault(self) -> None:
        """It stays while other things happen, so faults overlap."""
        left_out = {"flowmeter-noise"} if self._endurance else set()
        fault = self._rng.choice([name for name in self._faults if name not in left_out])
        self._do(fault=fault)
        self._do(self._rng.choice([0.1, 0.5, 3, 10, 30]), clear=fault)

    def _buttons(self) -> None:
        buttons = ["dose", "concentration", "page", "ack", "preset"]
        for button in self._rng.choices(buttons, k=self._rng.randint(1, 4)):
            self._tap(button)
        for _ in range(2):  # back to the first page, where the advice is
            self._wait(0.5, 2)
            self._tap("ack")

    def _setting(self) -> None:
        rng = self._rng
        foam = {"foam_ratio": f"{rng.choice([0.1, 0.3, 0.5, 1, 3])} %"}
        choices = (foam if self._foam else {"concentration": f"{rng.randint(10, 50)} ppm"}) | {
            "dosing": rng.choice(["on", "off"]),
            "units": rng.choice(["metric", "us"]),
            "command": "acknowledge" if self._endurance else "save",  # a save loses pulses
        }
        name = rng.choice(list(choices))
        self._do(write={name: choices[name]})

    def _resume(self) -> None:
        """What an operator does after trouble, which keeps the injector at work."""
        self._do(refill=True, write={"command": "refill"})
        for write in ({"dosing": "off"}, {"command": "acknowledge"}, {"dosing": "on"}):
            self._wait(0.3)
            self._do(write=write)
        if self._now_s > self._pending_preset_s:
            self._wait(0.3)
            self._do(write={"preset": self._slot})

    def _purge(self) -> None:
        taps = 1 if self._endurance else self._rng.randint(1, 2)  # prime, or flush
        for button in ("ack", *["prime"] * taps):
            self._tap(button)
        self._do(press="ack", hold="1.6 s")
        self._wait(2)

    def _service(self) -> None:
        rng = self._rng
        modes = ["manual", "calibrate", *(() if self._endurance else ("simulate", "calculate"))]
        self._do(jumper="in")
        self._wait(1)
        self._do(
            write={"service_mode": rng.choice(modes), "manual_duty": f"{rng.randint(0, 99)} %"}
        )
        self._wait(1, 6)
        self._do(**rng.choice([{"host": "silent"}, {"jumper": "out"}]))
        self._wait(1.5, 3)
        self._do(host="talking", jumper="out")
        self._wait(0.5)

    def _silence(self) -> None:
        self._do(host="silent")
        self._rng.choice([self._flow, self._stop, self._fault])()
        self._wait(2, 12)
        self._do(host="talking")

    def _stall(self) -> None:
        self._do(stall=f"{self._rng.randint(5, 300)} ms")
        self._wait(0.5)

    def _reset(self) -> None:
        how = self._rng.choice(["power", "exception", "ctrl-c", "hang"])
        self._do(**({"power": "cut"} if how == "power" else {"inject": how}))
        self._wait(11 if how == "ctrl-c" else 4)  # no write can be answered until it is back
