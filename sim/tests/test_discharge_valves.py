"""Discharge valves, their gauges and transducers, and damage to a chosen line."""

from dataclasses import replace

import pytest
from pytest import approx  # noqa: PT013
from test_pumper_plant import SIAMESE, after

from pumppanel.harness.signals import nozzle_share, nozzle_shares
from pumppanel_sim.hydraulics import Friction, Lay, Nozzle, Section
from pumppanel_sim.hydraulics.water import GPM, PSI, area_m2
from pumppanel_sim.plant import REFERENCE, Plant, waterway
from pumppanel_sim.plant.sensors import pin_volts

CROSS = Section(
    "cross", 61, 0.0445, Friction("nfpa_c", 15.5), nozzle=Nozzle.by_rating(150 * GPM, 100 * PSI)
)
BIG = Section(
    "big", 61, 0.0635, Friction("nfpa_c", 2), nozzle=Nozzle.by_rating(265 * GPM, 50 * PSI), outlet=3
)
TWO = Lay((CROSS, BIG))
WYE = Lay((replace(BIG, nozzle=None), *(replace(CROSS, name=n, parent="big") for n in "ab")))


def pumping(lay=TWO, **rig):
    plant = Plant(replace(REFERENCE, **rig), lay)
    plant.set_throttle(0.85)
    plant.step(0.0)
    return plant


def gated(plant, **gates):
    for name, opening in gates.items():
        plant.set_gate(name, opening)
    return after(plant, 0.1)


def head_kpa(flow_m3s):
    return (flow_m3s / area_m2(BIG.bore_m)) ** 2 / 2


@pytest.mark.parametrize(("fitted", "open_k"), [(False, 0), (True, 3)])
def test_the_gauge_shows_what_the_gate_leaves_for_the_line(fitted, open_k):
    plant = pumping(line_transducers=fitted)
    big = gated(plant, big=0.4)["big"]
    gauge_kpa = plant.truth.line_kpa["big"]
    assert plant.truth.discharge_kpa - gauge_kpa == approx((21 + open_k) * head_kpa(big.flow_m3s))
    assert gauge_kpa == approx((big.friction_pa + big.nozzle_pa) / 1000, rel=2e-3)


def test_a_dry_line_behind_a_shut_gate_costs_nothing_and_spares_the_other(monkeypatch):
    plant = pumping(empty_hose=True)
    gated(plant, big=0)
    after(plant, 15)
    assert not plant.truth.charging
    assert plant.truth.line_kpa["big"] == 0
    assert list(nozzle_shares(plant)) == ["cross"]
    with monkeypatch.context() as patch:
        patch.delattr(waterway, "on_throttle")
        after(plant, 1)
    gated(plant, big=0.3)
    assert plant.truth.charging
    assert plant.truth.line_kpa["cross"] == plant.truth.discharge_kpa


def test_pressure_is_trapped_until_the_nozzle_opens():
    plant = pumping()
    plant.set_valve("big", 0)
    after(plant, 0.1)
    trapped_kpa = plant.truth.discharge_kpa
    gated(plant, big=0, cross=0)
    assert plant.truth.line_kpa == approx({"cross": 0, "big": trapped_kpa})
    assert (plant.truth.flow_lpm, nozzle_share(plant)) == (0, None)
    assert plant.truth.discharge_kpa > trapped_kpa
    for opening in (1, 0):
        plant.set_valve("big", opening)
        after(plant, 0.1)
        assert plant.truth.line_kpa["big"] == 0


@pytest.mark.parametrize("empty", [False, True])
@pytest.mark.parametrize(
    ("lay", "gate", "holed"), [(TWO, "big", "big"), (WYE, "big", "b"), (SIAMESE, "short", "short")]
)
def test_a_burst_draws_through_its_own_gate(lay, gate, holed, empty):
    plant = pumping(lay, line_transducers=True, burst_section=holed, empty_hose=empty)
    plant.faults.add("hose-burst")
    after(plant, 20 * empty)
    gated(plant, **{gate: 0.3})
    assert plant.bursting
    burst_kpa = plant.truth.line_kpa[gate]
    gated(plant, **{gate: 0})
    assert not plant.bursting
    plant.faults.clear()
    gated(plant, **{gate: 0.3})
    assert burst_kpa < 0.9 * plant.truth.line_kpa[gate]


def test_a_kink_starves_only_its_line_and_raises_its_gauge():
    plant = pumping(line_transducers=True, kink_section="big")
    shares, gauge_kpa = nozzle_shares(plant), plant.truth.line_kpa["big"]
    plant.faults.add("hose-kink")
    after(plant, 0.1)
    assert nozzle_shares(plant)["big"] < shares["big"] / 3
    assert nozzle_shares(plant)["cross"] > shares["cross"]
    assert plant.truth.line_kpa["big"] > gauge_kpa


def test_an_automatic_is_judged_by_its_flow():
    plant = pumping(SIAMESE)
    gun = gated(plant, long=0, short=0.4)["gun"]
    assert gun.nozzle_pa == approx(100 * PSI, rel=1e-3)
    assert nozzle_share(plant) == approx(gun.flow_m3s / (300 * GPM))


def test_transducers_go_by_outlet_and_share_the_hammer():
    plant = pumping(line_transducers=True, outlet_loops=(3,), hammer_kpa=300)
    plant.faults.add("outlet4-open")
    gated(plant, big=0.3)
    truth, shares, pressures = plant.truth, [], []
    for _ in range(10):
        volts = plant.step(0.0).volts[3:]
        shares.append(truth.line_kpa["big"] / truth.discharge_kpa)
        pressures.append(truth.discharge_kpa)
    assert max(pressures) - min(pressures) > 50
    assert min(shares) == approx(max(shares))
    cross, big = (truth.line_kpa[name] / 2500 for name in ("cross", "big"))
    assert volts == approx((pin_volts(cross, False), pin_volts(0, False), pin_volts(big, True), 0))


def test_only_a_section_at_the_pump_has_a_gate():
    with pytest.raises(ValueError, match="starts at the pump"):
        pumping(WYE).set_gate("a", 0.5)
