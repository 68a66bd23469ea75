"""The simulated truck that a truck's settings describe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pumppanel.client.registers import REGISTERS, Value
from pumppanel.errors import InputError
from pumppanel_sim.plant import REFERENCE, RigParameters
from pumppanel_sim.plant.parameters import OUTLETS

# setting: (field of RigParameters, the field's value for one unit of the setting)
_DIRECT = {
    "suction_min": ("suction_min_kpa", 1),
    "suction_max": ("suction_max_kpa", 1),
    "discharge_min": ("discharge_min_kpa", 1),
    "discharge_max": ("discharge_max_kpa", 1),
    "temperature_min": ("temperature_min_c", 1),
    "temperature_max": ("temperature_max_c", 1),
    "assumed_temperature": ("temperature_c", 1),
    "altitude": ("altitude_m", 1),
    "tank_capacity": ("tank_l", 1),
    "water_capacity": ("water_tank_l", 1),
    "injector_k": ("tach_pulses_per_ml", 0.001),
    "injector_slip": ("slip_per_bar", 0.01),
    "injector_deadband": ("deadband", 0.01),
    "injector_lag": ("lag_s", 0.001),
    "injector_stall": ("stall", 0.01),
}
_METER_POINTS = range(1, 6)
_FITTED_LPM = [45 * 1.2**step for step in range(22)]  # to 2,070 L/min
_MOST_DROOP = 0.3


def rig_for(settings: Mapping[str, Value], base: RigParameters = REFERENCE) -> RigParameters:
    """`base` with the sensors, flowmeter, injector and tank for which these settings are right.

    What the settings leave out, or cannot describe, such as noise and wear, stays as in `base`.
    """
    changes: dict[str, Any] = {
        field: round(_number(settings, name) * size, 9)
        for name, (field, size) in _DIRECT.items()
        if name in settings
    }
    for sensor in ("suction", "discharge", "temperature"):
        if f"{sensor}_signal" in settings:
            changes[f"{sensor}_loop"] = settings[f"{sensor}_signal"] == "current"
    for sensor in ("suction", "discharge"):  # each has the error that its calibration takes out
        if {f"{sensor}_span", f"{sensor}_zero"} & settings.keys():
            span = 100 / _number(settings, f"{sensor}_span")
            changes[f"{sensor}_span"] = span
            changes[f"{sensor}_zero_kpa"] = -span * _number(settings, f"{sensor}_zero")
    if settings.get("bypass_k"):
        changes["bypass_pulses_per_l"] = _number(settings, "bypass_k")
    if has_line_transducers(settings):
        changes |= {
            "line_transducers": True,
            "outlet_loops": tuple(
                n for n in OUTLETS if settings.get(f"outlet{n}_signal") == "current"
            ),
            "outlet_max_kpa": tuple(_number(settings, f"outlet{n}_max") for n in OUTLETS),
            "outlet_zero_kpa": tuple(-_number(settings, f"outlet{n}_zero") for n in OUTLETS),
        }
    if any(name.startswith("meter") for name in settings):
        changes["meter_pulses_per_l"], changes["meter_droop"] = _meter(settings)
    if {"injector_speed", "injector_k"} & settings.keys():
        mlpm = REFERENCE.injector_mlpm * (_full_speed_lps(settings) / _full_speed_lps({}))
        changes["injector_mlpm"] = mlpm
        changes["stroke_ml"] = max(base.stroke_ml * mlpm / base.injector_mlpm, 0.01)
    try:
        return replace(base, **changes)
    except ValueError as error:
        raise InputError(
            f"these settings describe no truck that can be simulated: {error}"
        ) from None


def has_line_transducers(settings: Mapping[str, Value]) -> bool:
    return any(settings.get(f"outlet{number}_signal", "none") != "none" for number in OUTLETS)


def _number(settings: Mapping[str, Value], name: str) -> float:
    entry = REGISTERS[name]
    return float(str(settings.get(name, entry.from_counts(entry.default))))


def _full_speed_lps(settings: Mapping[str, Value]) -> float:
    return _number(settings, "injector_speed") / _number(settings, "injector_k")


def _meter(settings: Mapping[str, Value]) -> tuple[float, float]:
    """The K-factor and droop that come nearest to the table of K-factors."""
    rates_hz: list[float] = []
    ks: list[float] = []
    for point in _METER_POINTS:
        rate_hz = _number(settings, f"meter{point}_frequency")
        if rates_hz and rate_hz <= rates_hz[-1]:
            break
        rates_hz.append(rate_hz)
        ks.append(_number(settings, f"meter{point}_k"))
    if len(set(ks)) == 1:
        return ks[0], 0.0
    import numpy as np  # here, so that a meter with one K-factor does not wait for it

    flows = np.array(_FITTED_LPM)
    wanted = np.interp(flows, 60 * np.array(rates_hz) / ks, ks)
    lost = 200 / (flows + 100)
    slope, k = np.polyfit(lost, wanted, 1)
    droop = float(np.clip(-slope / max(k, 1e-9), -_MOST_DROOP, _MOST_DROOP))
    return float(np.mean(wanted / (1 - droop * lost))), droop
