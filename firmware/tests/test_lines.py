"""Shut and gated lines, automatic nozzles and changes at the panel, against the float model."""

from dataclasses import replace
from itertools import combinations

import pytest

from pumppanel.client.presets import nozzle_names
from pumppanel.files.layfile import read_lay
from pumppanel_sim.hydraulics import Lay, pump_gated, pump_needed, solve_flow, solve_pressure
from pumppanel_sim.hydraulics.water import FOOT, GPM, LPM, PSI

TWO = read_lay("two-lines")
MANIFOLD = replace(read_lay("manifold"), dose=None)
AUTOMATIC = read_lay("automatic").sections[0]
TRUNK = replace(TWO.sections[1], name="trunk", nozzle=None, outlet=0)
WYE = Lay(
    (
        TRUNK,
        replace(AUTOMATIC, parent="trunk"),
        replace(AUTOMATIC, name="b", parent="trunk", length_m=30),
    )
)


def without(lay, lines):
    shut = [nozzle_names(lay)[line - 1] for line in lines]
    sections = (
        replace(s, nozzle=s.nozzle.scaled(0)) if s.name in shut else s for s in lay.sections
    )
    return replace(lay, sections=tuple(sections))


def readings(solution):
    return {"flow": solution.flow_m3s / LPM, "discharge": solution.pump_pa / 1000}


def load(bench, lay):
    bench.load(lay)
    bench.wait(0.6)


@pytest.mark.parametrize("lines", [c for n in (1, 2, 3) for c in combinations(range(1, 5), n)])
def test_the_need_and_the_flows_are_those_of_the_open_lines(bench, lines):
    load(bench, MANIFOLD)
    truth = pump_needed(without(MANIFOLD, lines))
    got = bench.wait(2, **{f"line{line}_valve": "shut" for line in lines}, **readings(truth))
    assert got["pump_needed"] == pytest.approx(truth.pump_pa / 1000, rel=0.005)
    flows = [truth.sections[name].outlet_m3s / LPM for name in nozzle_names(MANIFOLD)]
    assert [got[f"nozzle{n}_flow"] for n in range(1, 5)] == pytest.approx(flows, rel=0.005)
    assert got["lay_state"] == "fits"


def test_lines_that_are_all_said_to_be_shut_are_solved_as_open(bench):
    load(bench, TWO)
    got = bench.wait(1, line1_valve="shut", line2_valve="shut")
    assert got["pump_needed"] == pytest.approx(pump_needed(TWO).pump_pa / 1000, rel=0.005)


@pytest.mark.parametrize(
    ("ground", "told", "proposal", "lines"),
    [
        (solve_pressure(without(TWO, [1]), 9e5), {}, "shut", ("line1",)),
        (solve_pressure(without(TWO, [2]), 9e5), {}, "shut", ("line2",)),
        (solve_pressure(TWO, 9e5), {"line1_valve": "shut"}, "open", ("line1",)),
    ],
)
def test_the_line_that_explains_the_flow_is_proposed_and_not_adopted(
    bench, ground, told, proposal, lines
):
    load(bench, TWO)
    before = solve_pressure(without(TWO, [1] if told else []), pump_needed(TWO).pump_pa * 0.45)
    bench.wait(20, flow_window=1500, **told, **readings(before))
    got = bench.wait(6, **readings(ground))
    assert (got["proposal"], got["proposed_lines"]) == (proposal, lines)
    states = [told.get(f"line{line}_valve", "open") for line in (1, 2)]
    assert [got["line1_state"], got["line2_state"]] == states


def test_a_gating_that_reads_like_the_other_line_shut_is_asked_about(bench):
    load(bench, TWO)
    assert bench.wait(20, **readings(pump_needed(TWO)))["gate_line"] == 2
    got = bench.wait(3, **readings(pump_gated(TWO)))
    assert (got["line2_state"], got["proposal"], got["explanation"]) == ("open", "gated", "gated")


def test_automatics_on_a_wye_need_their_flow_whether_gated_or_not(bench):
    load(bench, WYE)
    for told, truth in ("open", pump_needed(WYE)), ("gated", pump_gated(WYE)):
        got = bench.wait(2, line2_valve=told)
        assert got["pump_needed"] == pytest.approx(truth.pump_pa / 1000, rel=0.005)
        assert got["flow_needed"] == pytest.approx(truth.flow_m3s / LPM, rel=0.005)
    assert got["line2_gate"] == pytest.approx(truth.sections["b"].gate_pa / 1000, rel=0.005)


def test_the_split_settles_at_every_flow_across_an_allowances_threshold(bench):
    allowance = {"appliance_pa": 25 * PSI, "appliance_above_m3s": 350 * GPM}
    lay = Lay((TWO.sections[0], replace(TWO.sections[1], **allowance)))
    load(bench, lay)
    bench.wait(15, **readings(solve_flow(lay, 440 * GPM)))  # until the hose is full
    for flow_gpm in range(440, 560, 4):
        truth = solve_flow(lay, flow_gpm * GPM)
        got = bench.wait(1, **readings(truth))
        assert got["saturated"] == ()
        assert got["nozzle2_flow"] == pytest.approx(truth.sections["big"].flow_m3s / LPM, rel=0.025)


@pytest.mark.parametrize(("lengths", "floors", "length_m"), [(2, -1, 300 * FOOT), (-9, 12, 1)])
def test_lengths_and_floors_change_only_their_own_line(bench, lengths, floors, length_m):
    load(bench, TWO)
    got = bench.wait(2, line2_lengths=lengths, line2_floors=floors)
    big = replace(TWO.sections[1], length_m=length_m, rise_m=3.5 * floors)
    truth = pump_gated(Lay((TWO.sections[0], big))).sections
    gates = [truth[name].gate_pa / 1000 for name in ("cross", "big")]
    assert [got["line1_gate"], got["line2_gate"]] == pytest.approx(gates, rel=0.005)
