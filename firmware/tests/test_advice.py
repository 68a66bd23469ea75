"""The phases, the estimate and the explanations of one line, against the float model."""

from dataclasses import replace

import pytest

from pumppanel.files.layfile import read_lay
from pumppanel_sim.hydraulics import Lay, pump_needed, solve_flow, solve_pressure
from pumppanel_sim.hydraulics.water import LPM

(HOSE,) = read_lay("preconnect").sections
PRESET = Lay((HOSE,))
PUMP_KPA = 1000


def laid(friction=1.0, passing=1.0, length=1.0):
    """Hose with this share of the preset's friction, and a nozzle that passes this share."""
    section = replace(
        HOSE,
        length_m=length * HOSE.length_m,
        friction=replace(HOSE.friction, value=friction * HOSE.friction.value),
        nozzle=HOSE.nozzle.scaled(passing),
    )
    return Lay((section,))


def flowing(lay, meter=1.0, pump_kpa=PUMP_KPA):
    flow_lpm = solve_pressure(lay, 1000 * pump_kpa).flow_m3s / LPM
    return {"flow": meter * flow_lpm, "discharge": pump_kpa}


def learnt(bench, ground, preset=PRESET, meter=1.0):
    bench.load(preset)
    bench.wait(0.6, flow=0, discharge=0)
    return bench.wait(40, **flowing(ground, meter))


def share_of_rating(ground, pump_kpa):
    return solve_pressure(ground, 1000 * pump_kpa).flow_m3s / pump_needed(PRESET).flow_m3s


def test_a_line_goes_through_its_four_phases(bench):
    bench.load(PRESET)
    assert bench.wait(1, flow=0, discharge=0)["line1_phase"] == "empty"
    fill_s = HOSE.volume_m3 / (600 * LPM)
    got = bench.wait(fill_s, flow=600, discharge=150)
    assert (got["line1_phase"], got["explanation"]) == ("filling", "filling")
    got = bench.wait(3, **flowing(PRESET))
    assert (got["line1_phase"], got["explanation"]) == ("flowing", "as-told")
    assert bench.wait(40, flow=0)["line1_phase"] == "flowing"
    assert bench.wait(32, discharge=0)["line1_phase"] == "drained"


def test_hose_that_is_full_from_the_first_is_not_counted_in(bench):
    bench.load(PRESET)
    bench.wait(0.6, flow=0, discharge=0)
    assert bench.wait(2, **flowing(PRESET))["line1_phase"] == "flowing"


@pytest.mark.parametrize("friction", [0.45, 0.7, 1, 1.35])
@pytest.mark.parametrize(("meter", "passing"), [(0.94, 0.95), (1, 1), (1.06, 1.1), (0.94, 1.1)])
def test_any_ordinary_truck_is_learnt_and_its_crew_served(bench, friction, meter, passing):
    ground = laid(friction, passing)
    got = learnt(bench, ground, meter=meter)
    assert (got["explanation"], got.alarms) == ("as-told", set())
    assert got["loss_spread"] < 2
    assert 0.9 < share_of_rating(ground, got["pump_needed"]) < 1.12


def test_a_short_line_trusts_the_gauge_and_a_long_one_the_flow(bench):
    errors = []
    for length in (0.15, 4):
        bench.reset()
        lay = laid(length=length)
        needed_kpa = learnt(bench, lay, lay, meter=0.94)["pump_needed"]
        errors.append(share_of_rating(lay, needed_kpa) - 1)
    assert errors[0] < 0.04 < errors[1] < 0.07


@pytest.mark.parametrize(
    ("passing", "best", "second"),
    [(0.8, "bail", "kink"), (0.4, "kink", "bail"), (1.25, "leak", "burst"), (3, "burst", "leak")],
)
def test_a_change_that_other_hose_could_have_had_is_explained_and_not_learnt(
    bench, passing, best, second
):
    before = learnt(bench, PRESET)
    got = bench.wait(2, **flowing(laid(passing=passing)))
    assert (got["explanation"], got["runner_up"]) == (best, second)
    got = bench.wait(30)
    assert got["pump_needed"] == pytest.approx(before["pump_needed"], rel=0.002)
    assert got["chart_pressure"] == pytest.approx(pump_needed(PRESET).pump_pa / 1000, rel=0.005)


def test_a_leak_that_grows_for_ten_minutes_is_named_before_it_takes_a_quarter(bench):
    learnt(bench, PRESET)
    for step in range(1, 121):
        lost = 0.25 * step / 120
        got = bench.wait(5, **flowing(laid(passing=1 / (1 - lost))))
        if got["explanation"] != "as-told":
            break
    assert (got["explanation"], lost < 0.2) == ("leak", True)


def test_what_was_learnt_holds_at_another_pressure(bench):
    ground = laid(0.6)
    learnt(bench, ground)
    for flow_lpm in (300, 700, 450):
        pump_kpa = solve_flow(ground, flow_lpm * LPM).pump_pa / 1000
        got = bench.wait(5, flow=flow_lpm, discharge=pump_kpa)
        assert (got["explanation"], got.alarms) == ("as-told", set())


def test_a_leak_in_hose_that_is_not_yet_learnt_leaves_the_nozzle_unknown(bench):
    bench.load(PRESET)
    bench.wait(0.6, flow=0, discharge=0)
    bench.set(flow_scatter=3, **flowing(PRESET))
    assert any(bench.run(5)["explanation"] == "as-told" for _ in range(200))
    bench.wait(0.2)
    got = bench.wait(2, **flowing(laid(0.3, passing=3)))
    assert (got["lay_state"], got["nozzle_pressure"]) == ("too-much-flow", None)
