"""Concentration against flow: the firmware, a plain PI on rate, and a fixed-rate injector."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

from pumppanel.bench.limits import SLOW, STEADY, STEP, steady_limit
from pumppanel.benchmarks import Figure, Options
from pumppanel.benchmarks.survey import CORNERS, PRODUCT_ML_PER_L, SET_POINT_PPM, Finding, survey
from pumppanel.files import plots
from pumppanel.harness.cores import map_on_cores
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.pins import FRAME_S
from pumppanel_sim.plant import REFERENCE, ROUGH, Plant, RigParameters

FLOWS_LPM = (200, 400, 200, 140, 100, 70, 45, 500, 1000, 2000, 1000)
_ROUGH_FLOWS_LPM = (100, 115, 140, 200, 500, 1500, 70, 45)
_ROUGH_SEEDS = range(5001, 5041)
_PULSED_FLOWS_LPM = (100, 200, 400, 570, 1000, 1500)
_TARGETS = {STEADY: 1.0, SLOW: 1.5, STEP: STEP.percent}
_TUNING_FLOWS_LPM = (200, 400, 200, 100, 45)
_PI_GRID = tuple(product((0, 0.25, 0.5, 1, 2), (1, 2, 4, 8, 12, 16)))
_Pi = tuple[float, float, bool]
_FIXED_MLPM = 190.0  # the lowest setting of the injector in the Rapid Water trials


def _plants(corners: Sequence[tuple[float, float]], rig: RigParameters = REFERENCE) -> list[Plant]:
    return [
        Plant(replace(rig, supply_v=volts, pressure_kpa=kpa), seed=seed)
        for seed, (volts, kpa) in enumerate(corners, 1)
    ]


class RatePi:
    """A clamped PI on the tach's rate, in floats. It is told the true flow and slip.

    The rate is timed from the last period, or `counted` as the pulses of the last tick.
    """

    def __init__(self, plant: Plant, proportional: float, integral: float, counted: bool) -> None:
        self._plant, self._gains, self._counted = plant, (proportional, integral), counted
        self._sum = REFERENCE.deadband
        self._duties = [0.0, 0.0]  # like the firmware's, a duty acts two frames after its pulses
        self._edges_s = [-2.0, -1.0]

    def step(self) -> None:
        truth, rig = self._plant.truth, self._plant.parameters
        start_s = truth.time_s
        edges_us = self._plant.step(self._duties[0]).tach_edges_us
        self._edges_s = [*self._edges_s, *(start_s + us / 1e6 for us in edges_us)][-2:]
        period_s = max(self._edges_s[1] - self._edges_s[0], truth.time_s - self._edges_s[1])
        rate_hz = len(edges_us) / FRAME_S if self._counted else 1 / period_s
        rate_mlpm = 60 * rate_hz / rig.tach_pulses_per_ml
        slip = rig.slip_per_bar * truth.discharge_kpa / 100
        error = (truth.flow_lpm * PRODUCT_ML_PER_L / (1 - slip) - rate_mlpm) / rig.injector_mlpm
        self._sum = min(max(self._sum + self._gains[1] * error * FRAME_S, 0), 1)
        self._duties = [self._duties[1], min(max(self._sum + self._gains[0] * error, 0), 1)]


def _pi(gains: _Pi, plants: list[Plant], flows: Sequence[float]) -> list[Finding]:
    return [each for p in plants for each in survey(p, RatePi(p, *gains).step, flows)]


def _best_pi_gains(counted: bool) -> _Pi:
    """The grid point that misses the fewest limits, and then uses the least of them."""

    def badness(gains: _Pi) -> tuple[int, float]:
        found = _pi(gains, _plants((CORNERS[0], CORNERS[-1])), _TUNING_FLOWS_LPM)
        return sum(each.used > 1 for each in found), fmean(each.used for each in found)

    return min(((*gains, counted) for gains in _PI_GRID), key=badness)


def _firmware(plant: Plant, flows: Sequence[float] = FLOWS_LPM) -> list[Finding]:
    with open_rig("virtual", plant) as rig:
        rig.device.write(dosing="on")
        return survey(plant, rig.step, flows)


def _worst(label: str, findings: list[Finding], note: str = "") -> list[Figure]:
    ours = label == "Firmware"
    names = {
        STEADY: "10 s, 100 to 2,000 L/min",
        SLOW: "20 s, 45 to 100 L/min",
        STEP: "1 s, by 1.5 s after a step",
    }
    return [
        Figure(
            f"{label}: worst {name}",
            max(each.worst_percent for each in findings if each.limit == limit),
            "%",
            "virtual" if ours else "host floats",
            at_most=_TARGETS[limit] if ours else None,
            note=note,
        )
        for limit, name in names.items()
    ]


def _fixed_ppm(flow_lpm: float) -> float:
    return SET_POINT_PPM * _FIXED_MLPM / PRODUCT_ML_PER_L / flow_lpm


def _plot(path: Path, results: dict[str, list[Finding]]) -> None:
    figure, (wide, close) = plots.figure(1, 2, size=(10, 4))
    flows = sorted(set(FLOWS_LPM))
    fine = np.geomspace(flows[0], flows[-1], 400)
    limits = np.array([steady_limit(flow).percent for flow in fine])
    close.fill_between(fine, -limits, limits, color="#dcefe3", label="Limit")
    for (label, findings), colour in zip(results.items(), plots.COLOURS, strict=False):
        steady = [each for each in findings if each.limit != STEP]
        spans = [[e for f in steady if f.flow_lpm == q for e in f.errors_percent] for q in flows]
        low, high = (np.array([pick(span) for span in spans]) for pick in (min, max))
        close.fill_between(flows, low, high, color=colour, alpha=0.5, label=label)
        middle_ppm = SET_POINT_PPM * (1 + (low + high) / 200)
        width = 5 if label == "Firmware" else 1.5  # or the lines drawn after it would hide it
        wide.plot(flows, middle_ppm, lw=width, color=colour, label=label)
    fixed = [_fixed_ppm(flow) for flow in fine]
    wide.plot(fine, fixed, color=plots.COLOURS[3], label="Fixed 0.19 L/min")
    wide.set(ylabel="Polymer, ppm", title="Concentration against flow; set point 30 ppm")
    close.set(ylabel="Error, %", title="Steady windows, 11 to 15 V and 3 to 15 bar")
    plots.log_axis(wide, "y")
    for axes in (wide, close):
        plots.log_axis(axes)
        axes.set_xlabel("Water, L/min")
        axes.legend()
    plots.save(figure, path)


def figures(options: Options) -> list[Figure]:
    """The worst window of each kind, over the four corners of supply and pressure."""
    results = {"Firmware": [each for plant in _plants(CORNERS) for each in _firmware(plant)]}
    found = _worst("Firmware", results["Firmware"])
    for label, counted in (("PI, timed rate", False), ("PI, counted rate", True)):
        gains = _best_pi_gains(counted)
        results[label] = _pi(gains, _plants(CORNERS), FLOWS_LPM)
        found += _worst(label, results[label], "Kp {:g}, Ki {:g}/s".format(*gains))
    if options.plot:
        _plot(options.plot, results)
    return found + [
        Figure(f"Fixed rate: at {flow:,} L/min", _fixed_ppm(flow), "ppm", "arithmetic")
        for flow in (min(FLOWS_LPM), max(FLOWS_LPM))
    ]


def _pulsed_percent(plant: Plant, flow_lpm: float) -> float:
    """The error in all the water of a minute with the nozzle opened and shut every 2 s."""
    with open_rig("virtual", plant) as rig:
        rig.device.write(dosing="on")
        for opened in (True, False) * 15:
            plant.hold_flow(flow_lpm * opened)
            rig.wait(2)
    return abs(100 * (plant.truth.additive_ml / plant.truth.water_l / PRODUCT_ML_PER_L - 1))


def _rough_run(seed: int) -> list[Finding]:
    """It starts at the hardest flow, with nothing learnt. The seeds take the corners in turn."""
    volts, kpa = CORNERS[seed % len(CORNERS)]
    plant = Plant(replace(ROUGH, supply_v=volts, pressure_kpa=kpa), seed=seed)
    return _firmware(plant, _ROUGH_FLOWS_LPM)


def rough(_: Options) -> list[Figure]:
    """The firmware on the rough rig: steady flows on 40 seeds, and a pulsed nozzle on four."""
    findings = [each for run in map_on_cores(_rough_run, _ROUGH_SEEDS) for each in run]
    on = "virtual, rough rig"
    names = {STEADY: "10 s, 100 to 1,500 L/min", SLOW: "20 s, 45 to 100 L/min"}
    found = [
        Figure(
            f"worst {name}",
            max(f.worst_percent for f in findings if f.limit == limit),
            "%",
            on,
            at_most=limit.percent,
            note=f"of {len(_ROUGH_SEEDS)} seeds",
        )
        for limit, name in names.items()
    ]
    for flow_lpm in _PULSED_FLOWS_LPM:
        worst = max(_pulsed_percent(plant, flow_lpm) for plant in _plants(CORNERS, ROUGH))
        found.append(Figure(f"pulsed at {flow_lpm:,} L/min", worst, "%", on, at_most=10))
    return found
