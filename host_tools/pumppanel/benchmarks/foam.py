"""The example foam truck against the foam band, on the plant's true volumes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pumppanel.bench.limits import STEADY, foam_band, of_solution, window_errors
from pumppanel.benchmarks import Figure, Options
from pumppanel.benchmarks.survey import CORNERS, PRODUCT_ML_PER_L, served_lpm
from pumppanel.config import file as settings_file
from pumppanel.files.layfile import EXAMPLES
from pumppanel.harness.cores import map_on_cores
from pumppanel.rigs.rig import Rig
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.hydraulics.additives import per_water
from pumppanel_sim.pins import FRAME_S
from pumppanel_sim.plant import RIGS, ROUGH, Plant, RigParameters

TRUCK = EXAMPLES / "foam.settings.toml"
SHARES_PERCENT = (0.1, 0.2, 0.3, 0.5, 1, 3, 6)
FLOWS_LPM = (45, 70, 130, 400, 1000, 2000)

_HEADROOM = 0.95  # of the injector's greatest rate, which leaves room for `foam_margin`
_WINDOWS_S = 10.0  # over which windows start

_PUMP = RIGS["foam"]
_TRUCKS = {
    "foam rig": _PUMP,
    "rough foam rig": replace(
        ROUGH,
        injector_mlpm=_PUMP.injector_mlpm,
        tach_pulses_per_ml=_PUMP.tach_pulses_per_ml,
        tank_l=_PUMP.tank_l,
    ),
}
_CYCLES = {  # seconds, and the share of the peak flow by then
    "pulsed every 4 s": ((0, 2, 2.001, 4), (1, 1, 0, 0)),
    "pulsed every 10 s": ((0, 5, 5.001, 10), (1, 1, 0, 0)),
    "surging every 5 s": ((0, 1, 2, 4, 5), (0.02, 1, 1, 0.02, 0.02)),
    "surging every 2.5 s": ((0, 0.5, 1, 2, 2.5), (0, 1, 1, 0, 0)),
}
_PEAKS = ((0.3, 1000), (0.5, 150), (1, 300), (1, 1000), (3, 300), (6, 170))  # % and L/min
_CYCLES_S = 20.0  # a whole number of each


@dataclass(frozen=True)
class Finding:
    """The least and the greatest window at one flow, in percent of the set share."""

    share_percent: float
    flow_lpm: float
    lowest: float
    highest: float


def hold(rig: Rig, share_percent: float, flow_lpm: float) -> Finding:
    """Start from still water and a full tank."""
    plant = rig.plant
    plant.hold_flow(0)
    plant.refill()
    rig.device.write(foam_ratio=share_percent, dosing="on")
    rig.wait(1)
    plant.hold_flow(flow_lpm)
    rig.wait(STEADY.settle_s)
    frames = round((STEADY.window_s + _WINDOWS_S) / FRAME_S) + 1
    return _judge(rig, share_percent, [flow_lpm] * frames, STEADY.window_s)


def _judge(rig: Rig, share_percent: float, flows_lpm: Sequence[float], window_s: float) -> Finding:
    """Play one flow in each frame."""
    plant, share, totals = rig.plant, share_percent / 100, []
    for before_lpm, flow_lpm in zip([None, *flows_lpm], flows_lpm, strict=False):
        if flow_lpm != before_lpm:
            plant.hold_flow(flow_lpm)
        totals.append((plant.truth.water_l, plant.truth.additive_ml / 1000))
        rig.step()
    water_l, given_l = np.array(totals).T
    times_s = FRAME_S * np.arange(len(totals), dtype=np.float64)
    errors = window_errors(times_s, water_l * per_water(share), given_l, window_s)
    errors = of_solution(errors, share)
    return Finding(share_percent, max(flows_lpm), float(errors.min()), float(errors.max()))


def sweep(rig: Rig, shares_percent: Sequence[float] = SHARES_PERCENT) -> Iterator[Finding]:
    """Each share at each flow that the injector can serve, and at the greatest."""
    greatest_lpm = _HEADROOM * served_lpm(rig.plant) * PRODUCT_ML_PER_L / 1000
    for share_percent in shares_percent:
        top_lpm = greatest_lpm / per_water(share_percent / 100) // 1
        for flow_lpm in sorted({min(flow, top_lpm) for flow in FLOWS_LPM}):
            yield hold(rig, share_percent, flow_lpm)


@contextmanager
def _truck(parameters: RigParameters, seed: int) -> Iterator[Rig]:
    plant = Plant(parameters, seed=seed)
    plant.jumper = True
    with open_rig("virtual", plant) as rig:
        rig.device.apply(settings_file.read(TRUCK))
        yield rig


def measure(base: RigParameters = RIGS["foam"]) -> list[Finding]:
    """At the four corners of supply and back-pressure."""
    findings: list[Finding] = []
    for seed, (volts, kpa) in enumerate(CORNERS, 1):
        with _truck(replace(base, supply_v=volts, pressure_kpa=kpa), seed) as rig:
            findings += sweep(rig)
    return findings


def _cycle(job: tuple[str, str]) -> list[Finding]:
    """On a board that has just started, and from the first water on."""
    truck, cycle = job
    times_s, shares = _CYCLES[cycle]
    frames_s = np.arange(0, _CYCLES_S + _WINDOWS_S, FRAME_S)
    shape, findings = np.interp(frames_s, times_s, shares, period=times_s[-1] + 1e-6), []
    for seed, (percent, peak_lpm) in enumerate(_PEAKS, 1001):
        with _truck(replace(_TRUCKS[truck], pressure_kpa=700), seed) as rig:
            rig.device.write(foam_ratio=percent, dosing="on")
            rig.wait(1)
            findings.append(_judge(rig, percent, (peak_lpm * shape).tolist(), _CYCLES_S))
    return findings


def _unsteady() -> Iterator[Figure]:
    """The richest window is the one that goes furthest into its band, or past it."""

    def top(finding: Finding) -> float:
        return math.floor(10 * foam_band(finding.share_percent / 100)[1]) / 10

    jobs = [(truck, cycle) for truck in _TRUCKS for cycle in _CYCLES]
    for (truck, cycle), findings in zip(jobs, map_on_cores(_cycle, jobs), strict=True):
        lean = min(findings, key=lambda each: each.lowest)
        rich = max(findings, key=lambda each: each.highest / top(each))
        for name, each, value, least, most in (
            ("leanest", lean, lean.lowest, 0, None),
            ("richest", rich, rich.highest, None, top(rich)),
        ):
            title = f"{cycle.capitalize()}: {name} {_CYCLES_S:g} s"
            note = f"{each.share_percent:g} % at {each.flow_lpm:,.0f} L/min"
            yield Figure(title, value, "% over", f"virtual, {truck}", most, least, note)


def figures(_: Options) -> list[Figure]:
    """The leanest and the richest window above the set share, in steady flow and unsteady."""
    findings, found = measure(), []
    for percent in SHARES_PERCENT:
        own = [each for each in findings if each.share_percent == percent]
        lean, rich = min(own, key=lambda f: f.lowest), max(own, key=lambda f: f.highest)
        low, high = foam_band(percent / 100)
        for name, value, flow_lpm, least, most in (
            ("leanest", lean.lowest, lean.flow_lpm, low, None),
            ("richest", rich.highest, rich.flow_lpm, None, math.floor(10 * high) / 10),
        ):
            title, note = f"Set to {percent:g} %: {name} 10 s", f"at {flow_lpm:,.0f} L/min"
            found.append(Figure(title, value, "% over", "virtual, foam rig", most, least, note))
    return [*found, *_unsteady()]
