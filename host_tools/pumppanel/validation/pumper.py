"""Pump operators' problems, worked as they are taught, for each kind of lay that a pumper has."""

from dataclasses import replace
from typing import Any

from pumppanel.files import catalogue, parts
from pumppanel.validation.checks import Check, Group, Measure, line, pump_pa, within
from pumppanel_sim.hydraulics import Lay, Nozzle, Section
from pumppanel_sim.hydraulics.water import BAR, FOOT, GPM, INCH, LPM, PSI

_FOG = Nozzle.by_rating(150 * GPM, 100 * PSI)
_BIG = Nozzle.by_rating(265 * GPM, 50 * PSI)
_AUTOMATIC = replace(_FOG, kind="automatic", range_m3s=(70 * GPM, 200 * GPM))
_WYE = {"appliance_pa": 10 * PSI, "appliance_above_m3s": 350 * GPM}


def _hose(name: str, feet: float, inches: float, **more: Any) -> Section:
    hose = catalogue.load().hoses[f"US-{inches:g}"]
    return Section(name, feet * FOOT, hose.bore_m, hose.friction, **more)


def _loss(c: float, gpm: float, feet: float) -> float:
    return c * (gpm / 100) ** 2 * feet / 100


def _problem(name: str, by_hand: float, measure: Measure, unit: str = "psi") -> Check:
    return Check(name, unit, f"{by_hand:.4g}", within(by_hand, 1.5), measure)


def _gated(figure: str, *sections: Section) -> Measure:
    return lambda engine: engine.gated(Lay(sections))[figure]


def _gating() -> list[Check]:
    two = _hose("cross", 200, 1.75, nozzle=_FOG), _hose("big", 200, 2.5, nozzle=_BIG)
    wye = (
        _hose("supply", 300, 3, **_WYE),
        _hose("up", 150, 1.75, parent="supply", rise_m=30 * FOOT, nozzle=_AUTOMATIC),
        _hose("big", 100, 2.5, parent="supply", nozzle=_BIG),
    )
    at_wye = 100 + _loss(15.5, 150, 150) + 0.434 * 30
    return [
        _problem("Two discharges: pump", 100 + _loss(15.5, 150, 200), _gated("pump", *two)),
        _problem("Two discharges: gate the 2½ in", 50 + _loss(2, 265, 200), _gated("gate2", *two)),
        _problem("Two discharges: flow", 150 + 265, _gated("flow", *two), "gpm"),
        _problem("Gated wye: pump", at_wye + 10 + _loss(0.8, 415, 300), _gated("pump", *wye)),
        _problem("Gated wye: gate the 2½ in", 50 + _loss(2, 265, 100), _gated("gate2", *wye)),
    ]


def _nozzles() -> list[Check]:
    settings = tuple(gpm * GPM for gpm in (95, 125, 150, 200))
    selectable = Nozzle.by_rating(125 * GPM, 100 * PSI, "selectable", settings_m3s=settings)
    gun = _hose("gun", 200, 3, parallel=2, appliance_pa=25 * PSI, nozzle=parts.tip(2 * INCH))
    automatic = Lay((_hose("hose", 200, 1.75, nozzle=_AUTOMATIC),))
    return [
        *(
            _problem(
                f"Automatic of 70 to 200 gpm, at {gpm}",
                100 * (gpm / held) ** 2 + _loss(15.5, gpm, 200),
                pump_pa(automatic, gpm * GPM),
            )
            for gpm, held in ((50, 70), (98, 98), (220, 200))
        ),
        _problem(
            "Selectable set to 125 gpm",
            100 + _loss(15.5, 125, 200),
            _gated("pump", _hose("hose", 200, 1.75, nozzle=selectable)),
        ),
        _problem(
            "2 in master tip on twin 3 in lines",
            80 + 25 + _loss(0.8, 29.7 * 2**2 * 80**0.5 / 2, 200),
            _gated("pump", gun),
        ),
    ]


def _supply_lines() -> list[Check]:
    tip = Nozzle.by_rating(600 * GPM, 80 * PSI, "smooth")
    monitor = _hose("monitor", 1, 4, parent="a", joins=("b",), appliance_pa=25 * PSI, nozzle=tip)
    supply = Lay((_hose("hose", 300, 3, **_WYE),))
    taught = line(500, 75, "quadratic", 1.2 * BAR / 100 / (800 * LPM) ** 2)
    return [
        _problem(
            "2½ in and 3 in into a siamese",
            80 + 25 + _loss((2**-0.5 + 0.8**-0.5) ** -2, 600, 300),
            _gated("pump", _hose("a", 300, 2.5), _hose("b", 300, 3), monitor),
        ),
        *(
            _problem(
                f"10 psi above 350 gpm, at {gpm}",
                _loss(0.8, gpm, 300) + allowed,
                pump_pa(supply, gpm * GPM),
            )
            for gpm, allowed in ((340, 0), (360, 10))
        ),
        _problem(
            "500 m at 600 L/min, of 1.2 bar per 100 m at 800",
            1.2 * 5 * (600 / 800) ** 2,
            pump_pa(taught, 600 * LPM),
            "bar",
        ),
    ]


def problems() -> Group:
    """Each answer by hand, beside the models'."""
    text = (
        "The printed column is worked by hand, with the fire service's friction coefficients and "
        "0.434 psi for each foot of rise. *Two discharges* is the example lay `two-lines`. The "
        "*gated wye* has 300 ft of 3 in hose, then an automatic nozzle 30 ft up and a 2½ in line."
    )
    return Group("Pump operators' problems", text, [*_gating(), *_nozzles(), *_supply_lines()])
