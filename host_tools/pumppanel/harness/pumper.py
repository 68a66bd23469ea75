"""A shift on a pumper: gated lines, automatic nozzles, changes at the panel, water and foam."""

from collections.abc import Callable, Collection
from typing import Any

from pumppanel.harness.operations import BIG_PUMP, Shift
from pumppanel_sim.wiring import PICO

_TANK_LPM = 1300  # for each minute of a shift: most come near its end, and some find it
_FOAM_RIG = {"injector_flow": "19 L/min", "injector_k": "2.5 1/mL", "tank": "500 L"}
_FOAM_SETTINGS = {"injector_k": "2.5 1/mL", "injector_speed": "791.7 Hz", "tank_capacity": "500 L"}


class PumperShift(Shift):
    """A board with the inputs has the second flowmeter, and usually the line transducers."""

    lays = (("automatic", 150, 750), ("two-lines", 200, 1600), ("two-lines", 200, 1600))
    operator = "answers"

    def __init__(
        self,
        seed: int,
        duration_s: float,
        endurance: bool,
        healthy: bool = False,
        rig: str | None = None,
        parts: Collection[str] = PICO.parts,
    ) -> None:
        super().__init__(seed, duration_s, endurance, healthy, rig, parts)
        self._foam = self._rng.random() < 0.5
        self._measured = "converter2" in parts and self._rng.random() < 2 / 3
        self._bypass = "bypass" in parts

    def tables(self) -> dict[str, Any]:
        tank = f"{min(max(_TANK_LPM * self._duration_s / 60, 5000), 20_000):.0f} L"
        tables, settings = super().tables(), {"water_capacity": tank}
        tables["rig"] |= BIG_PUMP
        tables["rig"] |= {"hydrant": "2.5 bar"} if self._healthy else {"water_tank": tank}
        if self._foam:
            tables["additive"] = {"product": "foam", "concentration": "0.5 %"}
            tables["rig"] |= _FOAM_RIG
            settings |= _FOAM_SETTINGS
        if self._measured:
            tables["rig"]["line_transducers"] = True
            settings |= {f"outlet{n}_signal": "voltage" for n in range(1, len(self._nozzles) + 1)}
        if self._bypass:
            settings["bypass_k"] = "10 1/L"
        return tables | {"settings": settings}

    def _operations(self) -> dict[Callable[[], None], int]:
        own = {self._work_a_line: 8, self._damage: 3, self._change_at_the_panel: 1}
        return super()._operations() | own | {self._change_over: 2, self._draw_off: 1}

    def _sound_operations(self) -> list[Callable[[], None]]:
        return [self._work_a_line, self._work_a_line, self._shut, self._draw_off]

    def _ramp(self) -> dict[str, str]:
        """To slam this much water is no sound work: its hammer passes the transducer's range."""
        return {"over": f"{self._rng.uniform(1.5, 4):.1f} s"} if self._healthy else super()._ramp()

    def _work_a_line(self) -> None:
        """Its nozzle, or its discharge, is shut for a while."""
        line, over = self._rng.choice(self._nozzles), f"{self._rng.uniform(1, 4):.1f} s"
        by_the_gate = self._rng.random() < 0.5
        self._do(**{"gate" if by_the_gate else "valve": {line: "0 %"}}, over=over)
        self._wait(20, 60)
        if by_the_gate:
            self._do(
                gate={line: self._rng.choice(["30 %", "100 %"]) if line == "big" else "100 %"},
                over=over,
            )
        else:
            self._do(valve={line: "100 %"}, over=over)
        self._wait(5, 30)

    def _damage(self) -> None:
        fault = self._rng.choice(["hose-burst", "hose-kink"])
        self._do(fault=fault, on=self._rng.choice(self._nozzles))
        self._wait(3, 30)
        self._do(clear=fault)

    def _change_at_the_panel(self) -> None:
        """The ground stays as it was, so this is a wrong preset until it is taken back."""
        line = self._rng.randint(1, len(self._nozzles))
        name = f"line{line}_{self._rng.choice(['lengths', 'floors'])}"
        self._do(write={name: self._rng.choice([-1, 1, 3])})
        self._wait(5, 40)
        self._do(write={name: 0})

    def _change_over(self) -> None:
        self._do(hydrant=self._rng.choice(["none", "3 bar"]), lift="-1 m")
        self._wait(4, 8)
        self._do(press="ack", hold="1.4 s")
        self._wait(2)

    def _draw_off(self) -> None:
        if self._bypass:
            self._do(bypass=f"{self._rng.choice([0, 300, 900])} L/min", over="3 s")
