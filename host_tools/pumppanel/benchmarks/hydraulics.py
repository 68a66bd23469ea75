"""The fixed-point hydraulics against the same equations in floats, on the emulated Pico."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from pumppanel.benchmarks import GUEST_DIR, Figure, Options
from pumppanel.client.presets import dose_settings, nozzle_names, preset_settings
from pumppanel.client.registers import REGISTERS, Value
from pumppanel.deploy import emulated
from pumppanel.errors import DeviceError
from pumppanel.files import layfile
from pumppanel_sim.hydraulics import PPM, Friction, Lay, Section, pump_needed, solve_flow, water_at
from pumppanel_sim.hydraulics.additives import equivalent_flow_m3s
from pumppanel_sim.hydraulics.water import INCH, LPM, PSI, area_m2

_FLOW_LPM = 900
_TOLERANCE = 0.005


def lays() -> dict[str, Lay]:
    """The largest lay that the board holds, in its usual hose and with the costliest law."""
    lay = layfile.read_lay(layfile.EXAMPLES / "manifold.toml")
    rough = (replace(section, friction=Friction("roughness", 5e-5)) for section in lay.sections)
    return {"manifold": lay, "manifold, all Colebrook": replace(lay, sections=tuple(rough))}


def figures(options: Options) -> list[Figure]:
    """Time for one whole solution each way, and the longest slice of the firmware's."""
    if not options.uf2:
        return [Figure("hydraulics against floats", None, "×", "rp2040", note=emulated.NO_IMAGE)]
    found = []
    for name, lay in lays().items():
        fixed, floats = compare(
            lay, lambda source, files: emulated.run_script(source, files, uf2=options.uf2)
        )
        gain = floats["us"] / fixed["us"]
        found += [
            Figure(f"{name}: {kind}", each["us"] / 1000, "ms", "rp2040", note=_effort(each))
            for kind, each in (("fixed point", fixed), ("floats", floats))
        ]
        found += [
            Figure(f"{name}: gain", gain, "×", "rp2040", at_least=9),
            Figure(f"{name}: longest step", fixed["step_us"] / 1000, "ms", "rp2040"),
        ]
    return found


def compare(
    lay: Lay, run: Callable[[str, Mapping[str, str]], str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Both versions' results. A time counts only if its answers are the float model's."""
    files = {
        "case.py": _case(lay),
        "hydraulics_float.py": (GUEST_DIR / "hydraulics_float.py").read_text(encoding="utf-8"),
    }
    results = json.loads(run((GUEST_DIR / "hydraulics_speed.py").read_text("utf-8"), files))
    truth, needed = solve_flow(lay, _FLOW_LPM * LPM), pump_needed(lay)
    assert needed
    nozzles = [truth.sections[name].end_pa for name in nozzle_names(lay)]
    for version, result in results.items():
        answers = [result["pump_pa"], result["needed_pa"], *result["nozzles_pa"]]
        for answer, right in zip(answers, [truth.pump_pa, needed.pump_pa, *nozzles], strict=True):
            if abs(answer - right) > _TOLERANCE * right:
                raise DeviceError(f"the {version} hydraulics give {answer:.0f} Pa, not {right:.0f}")
    return results["fixed"], results["float"]


def _effort(result: Mapping[str, Any]) -> str:
    return f"{result['iterations']} iterations, {result['bytes']} B allocated"


def _case(lay: Lay) -> str:
    """The lay as a module: registers for the firmware, folded constants for the floats."""
    assert lay.dose
    additive = lay.dose.additive
    readings: dict[str, Value] = {
        "flow": _FLOW_LPM,
        "water_step": _FLOW_LPM / 3,
        "discharge": 700,
        "water_temperature": lay.temperature_c,
        "concentration_credited": lay.dose.concentration / PPM,
    }
    curve = [(*additive.curve[0], 0.0)]
    curve += [
        (q1, r1, (r0 - r1) / math.log(q1 / q0)) for (q0, r0), (q1, r1) in pairwise(additive.curve)
    ]
    values = {
        "SETTINGS": _counts(preset_settings(lay) | dose_settings(lay.dose)),
        "INPUTS": _counts(readings),
        "FLOW_M3S": _FLOW_LPM * LPM,
        "LINKS": _links(lay),
        "PROFILE": (additive.onset_pa, additive.rise, curve),
    }
    return "".join(f"{name} = {value!r}\n" for name, value in values.items())


def _counts(values: Mapping[str, Value]) -> list[tuple[int, int]]:
    pairs = []
    for name, value in values.items():
        entry = REGISTERS[name]
        if isinstance(value, int | float):
            pairs.append((entry.address, round(value / entry.scale)))
        elif entry.choices:
            pairs.append((entry.address, entry.choices.index(str(value))))
    return pairs


def _links(lay: Lay) -> list[list[Any]]:
    """The arguments of each `Link`: the pump, the sections, the nozzles."""
    water = water_at(lay.temperature_c)
    links: list[list[Any]] = [[0, 0.0, 0.0, 0.0]]
    numbers: dict[str | None, int] = {None: 0}
    for section in lay.ordered:
        parent, numbers[section.name] = numbers[section.parent], len(links)
        level = links[parent][1] + section.rise_m * water.weight + section.appliance_pa
        head = water.density / 2 / (section.parallel * area_m2(section.bore_m)) ** 2
        square, wall = (
            head * lay.loss_coefficient(section),
            head * section.length_m / section.bore_m,
        )
        links.append([parent, level, 0.0, square, wall, _law(lay, section, head)])
    for section in lay.ordered:
        if nozzle := section.nozzle:
            node, flow = numbers[section.name], nozzle.flow_m3s(nozzle.rated_pa)
            terms = nozzle.rated_pa, nozzle.reaction_n(1), 159.7 * PSI * nozzle.bore_m / INCH
            links.append([node, links[node][1], flow, nozzle.coefficient**-2, 0.0, (), terms])
    for link in links[:0:-1]:
        links[link[0]][2] += link[2]
    return links


def _law(lay: Lay, section: Section, head: float) -> tuple[str, float, float, float, float]:
    """The form of the Darcy factor, then at 1 m³/s: its number, Re, shear over λ, and flow70."""
    water, friction, bore_m = water_at(lay.temperature_c), section.friction, section.bore_m
    line_m3s = 1 / section.parallel
    form = (
        friction.law if friction.law in ("roughness", "blasius", "hazen_williams") else "constant"
    )
    if form == "roughness":
        number = friction.value / bore_m / 3.7
    else:
        number = friction.darcy(line_m3s, bore_m, water)
    reynolds = line_m3s / area_m2(bore_m) * bore_m / water.viscosity
    return form, number, reynolds, head / 4, equivalent_flow_m3s(line_m3s, bore_m)
