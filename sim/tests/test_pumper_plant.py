"""Joined lines and automatic nozzles in the plant."""

from dataclasses import replace

from pytest import approx  # noqa: PT013

from pumppanel_sim.hydraulics import ADDITIVES, Dose, Friction, Lay, Nozzle, Section, solve_flow
from pumppanel_sim.hydraulics.equivalent import as_tree
from pumppanel_sim.hydraulics.water import GPM, PSI
from pumppanel_sim.plant import REFERENCE, Plant
from pumppanel_sim.plant.hose import Hose

AUTOMATIC = Nozzle.by_rating(300 * GPM, 100 * PSI, "automatic", (100 * GPM, 500 * GPM))
SIAMESE = Lay(
    (
        Section("long", 90, 0.0635, Friction("nfpa_c", 2)),
        Section("short", 30, 0.0635, Friction("nfpa_c", 2)),
        Section(
            "gun", 15, 0.0635, Friction("nfpa_c", 2), "long", joins=("short",), nozzle=AUTOMATIC
        ),
    )
)


def after(plant, seconds):
    end_s = plant.truth.time_s + seconds
    while plant.truth.time_s < end_s:
        plant.step(0.0)
    return plant.truth.solution.sections


def test_a_siamese_charges_line_by_line_and_flows_with_one_shut():
    plant = Plant(replace(REFERENCE, empty_hose=True), SIAMESE)
    plant.hold_flow(1200)
    results = after(plant, 15)
    assert plant.truth.charging
    assert results["gun"].flow_m3s == approx(results["short"].flow_m3s)
    assert results["gun"].flow_m3s > 0
    results = after(plant, 15)
    assert not plant.truth.charging
    assert results["short"].flow_m3s / results["long"].flow_m3s == approx(3**0.5, rel=1e-3)
    plant.set_valve("short", 0)
    results = after(plant, 0.1)
    assert results["long"].flow_m3s == approx(0.02, rel=1e-3)
    assert results["gun"].nozzle_pa == approx(100 * PSI, rel=1e-3)


def test_gating_an_automatic_costs_flow_and_not_pressure():
    plant = Plant(REFERENCE, SIAMESE)
    plant.set_throttle(0.75)
    open_m3s = after(plant, 0.1)["gun"].flow_m3s
    plant.set_valve("gun", 0.9)
    gun = after(plant, 0.1)["gun"]
    assert 100 * GPM < gun.flow_m3s < 0.9 * open_m3s
    assert gun.nozzle_pa == approx(100 * PSI, rel=1e-3)
    plant.set_valve("gun", 0)
    assert after(plant, 0.1)["gun"].flow_m3s == 0


def test_the_one_section_for_a_siamese_is_never_treated_ahead_of_its_slower_line():
    dose = Dose(ADDITIVES["peo-slurry"], 30e-6)
    lays = [replace(lay, dose=dose) for lay in (SIAMESE, as_tree(SIAMESE))]
    hoses, mixed = [Hose(lay) for lay in lays], set()
    for _ in range(120):
        for lay, hose in zip(lays, hoses, strict=True):
            solution = solve_flow(lay, 0.02, hose.shares())
            hose.advance(solution, 0.5, 0.01 * dose.product_ratio, dose.additive)
        real, stored = (hose.shares() for hose in hoses)
        assert stored["long + short"] <= real["long"] + 1e-9
        assert stored["gun"] <= real["gun"] + 1e-9
        mixed.add(round(real["gun"], 1))
    assert (0.7 in mixed, real["gun"], stored["gun"]) == (True, 1, 1)


def test_the_bypass_loads_the_pump_and_the_tank_but_not_the_first_meter():
    whole, split = (Plant(replace(REFERENCE, lift_m=-1, water_tank_l=60), SIAMESE) for _ in "ab")
    split.change(bypass_lpm=900)
    split.set_throttle(0.85)
    edges = sum(len(split.step(0.0).bypass_edges_us) for _ in range(50))
    whole.hold_flow(split.truth.pump_lpm)
    after(whole, 0.99)
    assert (edges, split.truth.flow_pulses) == approx((150, split.truth.flow_lpm / 6), abs=2)
    assert split.truth.suction_margin_m == approx(whole.truth.suction_margin_m)
    assert split.truth.water_used_l == approx(whole.truth.water_used_l)
    rise_kpa = 1600 * 0.85**2 - 600 * (split.truth.pump_lpm / 2000) ** 2
    assert split.truth.discharge_kpa - split.truth.suction_kpa == approx(rise_kpa)
    after(split, 2)
    assert split.truth.pump_lpm == approx(0, abs=1e-6)
