"""The hydraulics through time: credit for treated water, failed sensors, supply and alarms."""

from dataclasses import replace

import pytest

from pumppanel.files.layfile import EXAMPLES, read_lay
from pumppanel_sim.hydraulics import (
    ADDITIVES,
    PPM,
    Dose,
    Draft,
    Friction,
    Lay,
    Nozzle,
    Section,
    hydrant_flow_m3s,
    pump_needed,
    solve_flow,
)
from pumppanel_sim.hydraulics.water import LPM

SLURRY = Dose(ADDITIVES["peo-slurry"], 30 * PPM)
HOSE = Section("hose", 300, 0.07, Friction("fanning", 0.005), nozzle=Nozzle.by_bore(0.025))
LINE = Lay((HOSE,), dose=SLURRY)
WYE = Lay(
    (
        replace(HOSE, length_m=100, nozzle=None),
        replace(HOSE, name="near", parent="hose", length_m=30, nozzle=Nozzle.by_bore(0.019)),
        replace(HOSE, name="far", parent="hose", length_m=90, nozzle=Nozzle.by_bore(0.016)),
    ),
    dose=SLURRY,
)
MANIFOLD = read_lay(EXAMPLES / "manifold.toml")
FLOW = 900
FILL_S = HOSE.volume_m3 / (FLOW * LPM)
DOSING = {"dosing": "on", "dosing_state": "running", "concentration_credited": 30}
PLAIN = {"dosing": "off", "dosing_state": "off", "concentration_credited": 0}


def pump_kpa(lay, flow_lpm=FLOW, treated=0.0):
    return solve_flow(lay, flow_lpm * LPM, [treated] * len(lay.sections)).pump_pa / 1000


def pump(bench, lay, seconds=5):
    """Plain water that fits the lay."""
    bench.load(lay)
    bench.wait(0.6, flow=0, discharge=0)
    return bench.wait(seconds, flow=FLOW, discharge=pump_kpa(lay))


def test_an_empty_preset_gives_only_the_supply(bench):
    got = bench.wait(30, flow=FLOW, discharge=100, suction=-30, **DOSING)
    assert (got["lay_state"], got.alarms) == ("empty", set())
    assert got["nozzle_pressure"] is got["pump_needed"] is got["pump_error"] is None
    assert got["suction_margin"] is not None


@pytest.mark.parametrize(
    "damage",
    [
        {"section2_from": 2},
        {"section1_coefficient": 0},
        {"section1_coefficient": 120},
        {"section1_law": "roughness", "section1_coefficient": 18},
        {"section1_expansion": "yes"},
        {"section2_expansion": "yes", "section2_bore": 50},
        {"nozzle1_section": 4},
        {"nozzle1_section": 3},
        {"nozzle2_section": 0, "section3_length": 0},
    ],
    ids=str,
)
def test_an_invalid_lay_is_flagged_and_gives_nothing(bench, damage):
    pump(bench, WYE, 1)
    got = bench.wait(1, **{f"preset1_{name}": value for name, value in damage.items()})
    assert got["lay_state"] == "invalid"
    assert got["nozzle_pressure"] is got["pump_needed"] is got["section1_flow"] is None
    assert pump(bench, WYE, 1)["lay_state"] == "fits"


def test_pump_needed_is_known_before_water_flows(bench):
    bench.load(MANIFOLD)
    got = bench.wait(0.6, discharge=500)
    needed_kpa = pump_needed(replace(MANIFOLD, dose=None)).pump_pa / 1000
    assert got["pump_needed"] == pytest.approx(needed_kpa, abs=1)
    assert got["pump_error"] == pytest.approx(500 - needed_kpa, abs=1)
    assert (got["nozzle_pressure"], got["lay_state"]) == (0, "unchecked")


def test_a_preset_switch_never_shows_the_old_lay_and_takes_under_600_ms(bench):
    pump(bench, WYE)
    bench.load(MANIFOLD, 2)
    right_kpa = pytest.approx(pump_kpa(MANIFOLD), rel=0.005)
    for _ in range(30):
        got = bench.run(1)
        assert got["pump_implied"] in (None, right_kpa)
    assert got["pump_implied"] == right_kpa
    assert got["pump_needed"] is not None


@pytest.mark.parametrize("phase", range(6))
def test_a_flow_change_is_followed_in_half_a_second_as_one_set(bench, phase):
    pump(bench, MANIFOLD, 1 + phase / 50)
    bench.set(flow=300, discharge=None)
    for _ in range(25):
        got = bench.run(1)
        nozzles_lpm = sum(got[f"nozzle{number}_flow"] for number in range(1, 5))
        assert nozzles_lpm == pytest.approx(got["section1_flow"], abs=0.5)
        assert got["pump_implied"] == pytest.approx(pump_kpa(MANIFOLD, got["section1_flow"]), abs=2)
    assert got["section1_flow"] == 300


def test_a_host_that_keeps_changing_settings_starves_nothing(bench):
    pump(bench, WYE)
    bench.set(flow=500, discharge=None)
    for tick in range(25):
        got = bench.run(1, altitude=tick)
    assert got["section1_flow"] == 500


def test_credit_follows_treated_water_in_and_out_and_never_leads_it(bench):
    pump(bench, LINE)
    for inflow, expected in ((DOSING, lambda share: share), (PLAIN, lambda share: 1 - share)):
        bench.set(**inflow)
        for second in range(1, 85):
            truth = 100 * expected(min(second / FILL_S, 1))
            got = bench.wait(1, discharge=pump_kpa(LINE, treated=truth / 100))
            assert truth - 4 <= got["treated"] <= truth + 0.4  # a cell late; a round stale
            assert got["pump_implied"] == pytest.approx(
                pump_kpa(LINE, treated=got["treated"] / 100), rel=0.005
            )


def test_each_branch_fills_at_its_own_flow_after_the_trunk(bench):
    pump(bench, WYE)
    trunk_s = WYE.sections[0].volume_m3 / (FLOW * LPM)
    got = bench.wait(trunk_s - 0.5, **DOSING)
    assert got["section1_treated"] > 90
    assert got["section2_treated"] == got["section3_treated"] == 0
    got = bench.wait(10.5)
    for number in (2, 3):
        truth = 100 * got[f"section{number}_flow"] * LPM * 10 / WYE.sections[number - 1].volume_m3
        assert 0.8 * truth < got[f"section{number}_treated"] <= truth


def test_credit_allows_for_the_pipework_ahead_of_a_small_hose(bench):
    reel = Section("reel", 20, 0.019, Friction("fanning", 0.006), nozzle=Nozzle.by_bore(0.006))
    bench.load(Lay((reel,)))
    bench.wait(1, flow=60, discharge=None)
    assert bench.wait(3, **DOSING)["treated"] == 0
    assert bench.wait(10)["treated"] == 100


def test_a_gap_in_dosing_travels_down_the_hose(bench):
    pump(bench, LINE)
    bench.wait(FILL_S + 5, **DOSING)
    bench.wait(FILL_S / 4, concentration_credited=0)
    assert 70 <= bench.wait(FILL_S / 2, concentration_credited=30)["treated"] <= 75
    assert bench.wait(FILL_S / 2 + 5)["treated"] == 100


def test_a_weak_dose_earns_part_of_the_credit(bench):
    pump(bench, LINE)
    weak = replace(LINE, dose=replace(SLURRY, concentration=11 * PPM))
    bench.set(discharge=pump_kpa(weak, treated=1))
    got = bench.wait(FILL_S + 5, **DOSING | {"concentration_credited": 11})
    assert got["pump_implied"] == pytest.approx(pump_kpa(weak, treated=1), rel=0.005)


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"preset": 2}, False),
        ({"preset1_section1_length": 301}, False),
        ({"additive": "peo-solution"}, False),
        ({"service_state": "simulate"}, False),
        ({"flow": None}, False),
        ({"units": "us", "concentration": 40, "preset2_section1_length": 5}, True),
        ({"service_state": "jumper"}, True),
        ({"suction": None, "discharge": None, "water_temperature": None}, True),
    ],
    ids=str,
)
def test_what_restarts_the_credit(bench, change, kept):
    bench.load(LINE, 2)
    pump(bench, LINE)
    bench.wait(FILL_S + 5, **DOSING)
    bench.run(1, **change)
    treated = bench.wait(1, flow=FLOW)["treated"]
    assert treated == 100 if kept else treated < 2


@pytest.mark.parametrize(("discharge_kpa", "treated"), [(700, 100), (10, 0)])
def test_credit_survives_a_shut_nozzle_but_not_a_slack_hose(bench, discharge_kpa, treated):
    pump(bench, LINE)
    bench.wait(FILL_S + 5, **DOSING)
    got = bench.wait(40, flow=0, concentration_credited=0, discharge=discharge_kpa)
    assert got["treated"] == treated


def drift(bench, start_kpa, end_kpa, seconds, **values):
    for step in range(1, round(2 * seconds) + 1):
        discharge_kpa = start_kpa + (end_kpa - start_kpa) * step / round(2 * seconds)
        got = bench.wait(0.5, discharge=discharge_kpa, **values)
    return got


def treat(bench, hose=LINE):
    """Until this hose is full of treated water, with the pressure to show for it."""
    bench.load(LINE)
    bench.wait(0.6, flow=0, discharge=0)
    bench.wait(8, flow=FLOW, discharge=pump_kpa(hose))
    drift(bench, pump_kpa(hose), pump_kpa(hose, treated=1), FILL_S, **DOSING)
    return bench.wait(10)


def laid_with(friction):
    return replace(LINE, sections=(replace(HOSE, friction=Friction("fanning", 0.005 * friction)),))


def needed_kpa(lay, treated):
    """At the flow of these tests, since reduction varies with flow in a way that no preset has."""
    rated_kpa = pump_needed(LINE, [treated]).pump_pa / 1000
    return rated_kpa * pump_kpa(lay, treated=treated) / pump_kpa(LINE, treated=treated)


@pytest.mark.parametrize("friction", [0.7, 0.85, 1, 1.15, 1.3])
def test_the_pressure_needed_follows_the_loss_that_is_seen(bench, friction):
    hose = laid_with(friction)
    got = treat(bench, hose)
    # No reading shows whether the hose differs, or the nozzle. That doubt is worth 1 % of the flow.
    assert got["pump_needed"] == pytest.approx(needed_kpa(hose, 1), rel=0.022)
    assert (got["lay_state"], got.alarms) == ("fits", set())
    assert bench.wait(20, flow=0)["pump_needed"] == pytest.approx(got["pump_needed"], rel=0.002)


@pytest.mark.parametrize("friction", [0.7, 1, 1.3])
def test_an_air_lock_is_found_in_any_hose_and_its_credit_is_no_longer_shown(bench, friction):
    hose = laid_with(friction)
    credited = treat(bench, hose)
    drift(bench, pump_kpa(hose, treated=1), pump_kpa(hose), FILL_S)
    got = bench.wait(5)
    assert (got.alarms, got["drag_reduction"], got["section1_reduction"]) == ({"no-effect"}, 0, 0)
    worse = pump_kpa(hose) / pump_kpa(hose, treated=1)
    assert got["pump_needed"] == pytest.approx(credited["pump_needed"] * worse, rel=0.01)
    assert bench.wait(20, flow=0).alarms == {"no-effect"}
    drift(bench, pump_kpa(hose), pump_kpa(hose, treated=1), FILL_S, flow=FLOW)
    got = bench.wait(5)
    assert (got.alarms, got["drag_reduction"]) == (set(), credited["drag_reduction"])


@pytest.mark.parametrize(
    ("flow_lpm", "state"), [(0.9 * FLOW, "too-little-flow"), (1.12 * FLOW, "too-much-flow")]
)
def test_a_sudden_change_is_not_learnt_though_some_hose_could_have_it(bench, flow_lpm, state):
    needed = treat(bench)["pump_needed"]
    got = bench.wait(60, flow=flow_lpm)
    assert (got["lay_state"], got.alarms, got["pump_needed"]) == (state, {state}, needed)


@pytest.mark.parametrize(("factor", "state"), [(1.3, "too-little-flow"), (0.7, "too-much-flow")])
def test_no_drift_however_slow_is_learnt_as_hose(bench, factor, state):
    needed = pump(bench, LINE)["pump_needed"]
    got = drift(bench, pump_kpa(LINE), factor * pump_kpa(LINE), 300)
    assert (got["lay_state"], got["pump_needed"]) == (state, pytest.approx(needed, rel=0.01))


def test_without_the_discharge_the_credit_stays_whole(bench):
    credited_kpa = treat(bench)["pump_needed"]
    got = bench.wait(60, discharge=None)
    assert (got["pump_needed"], got.alarms) == (credited_kpa, set())


def test_nozzle_pressure_is_the_lesser_of_what_flow_and_pressure_imply(bench):
    by_flow_kpa = solve_flow(LINE, FLOW * LPM).sections["hose"].nozzle_pa / 1000
    pump(bench, LINE, 8)
    for offset_kpa, shown_kpa in ((200, by_flow_kpa), (-200, by_flow_kpa - 200), (-900, 0)):
        got = bench.wait(0.3, discharge=pump_kpa(LINE) + offset_kpa)
        assert got["nozzle_pressure"] == pytest.approx(shown_kpa, abs=1)
    assert bench.wait(0.3, discharge=None)["nozzle_pressure"] == pytest.approx(by_flow_kpa, abs=1)


@pytest.mark.parametrize("phase", range(6))
def test_one_high_flow_reading_overstates_nothing_without_the_discharge(bench, phase):
    true_kpa = solve_flow(LINE, FLOW * LPM).sections["hose"].nozzle_pa / 1000
    pump(bench, LINE)
    bench.wait(1 + phase / 50, flow=FLOW / 2, discharge=None)
    flows = [1.04 * FLOW] * 3 + [FLOW] * 22
    shown = [bench.run(1, flow=flow_lpm)["nozzle_pressure"] for flow_lpm in flows]
    assert max(shown) == shown[-1] == pytest.approx(true_kpa, abs=1)


def test_a_shut_branch_hides_the_split_and_earns_the_branches_no_credit(bench):
    pump(bench, WYE)
    one_line = Lay(WYE.sections[:2])
    got = bench.wait(60, **DOSING, discharge=pump_kpa(one_line))
    assert (got["lay_state"], got["nozzle_pressure"]) == ("too-little-flow", None)
    got = bench.wait(0.4, discharge=pump_kpa(WYE))
    assert got["section1_treated"] == 100
    assert got["section3_treated"] < 1


@pytest.mark.parametrize("phase", range(6))
@pytest.mark.parametrize(
    ("sensor", "lost"),
    [
        (
            "flow",
            {"nozzle_pressure", "section1_flow", "treated", "suction_margin", "flow_available"},
        ),
        ("suction", {"suction_margin", "flow_available"}),
        ("discharge", {"pump_error"}),
        ("water_temperature", {"suction_margin", "flow_available"}),
    ],
)
def test_a_failed_sensor_removes_at_once_what_depends_on_it_and_no_more(bench, sensor, lost, phase):
    names = (
        "nozzle_pressure section1_flow treated pump_needed pump_error suction_margin flow_available"
    )
    bench.wait(2, suction=-30)
    bench.set(suction=-40)
    pump(bench, WYE, 2 + phase / 50)
    bench.set(**{sensor: None})
    for _ in range(15):
        got = bench.run(1)
        assert {name for name in names.split() if got[name] is None} == lost


def test_a_hydrant_is_extrapolated_from_its_static_pressure(bench):
    assert bench.wait(2, flow=FLOW, suction=350)["flow_available"] is None
    got = bench.wait(2, flow=0, suction=500)
    assert (got["supply"], got["supply_static"], got["flow_available"]) == ("hydrant", 500, None)
    bench.wait(0.3, suction=420)  # the pressure falls before the meter sees the flow
    got = bench.wait(1, flow=FLOW, suction=350)
    whole_lpm = hydrant_flow_m3s(FLOW * LPM, 500e3, 350e3, 138e3) / LPM
    assert got["flow_available"] == pytest.approx(whole_lpm - FLOW, abs=1)
    assert bench.wait(1, suction=497)["flow_available"] is None
    got = bench.wait(5, suction=-10)
    assert (got["supply"], got["flow_available"]) == ("hydrant", 0)
    assert bench.wait(1.2, flow=0)["supply"] == "draft"


def test_a_draft_is_extrapolated_to_the_least_margin(bench):
    draft = Draft(6, 0.11, Friction("darcy", 0.03), minor_k=4)
    bench.wait(2, suction=draft.suction_pa(4, 0) / 1000, min_margin=0.5)
    got = bench.wait(1, flow=FLOW, suction=draft.suction_pa(4, FLOW * LPM) / 1000)
    assert got["flow_available"] + FLOW == pytest.approx(
        draft.greatest_flow_m3s(4) / LPM, rel=0.005
    )
    assert bench.wait(1, flow=100, suction=draft.suction_pa(4, 0) / 1000)["flow_available"] is None


def test_a_new_supply_does_not_inherit_the_static_pressure(bench):
    bench.wait(2, suction=10)
    got = bench.wait(1, flow=FLOW, suction=300)
    assert (got["supply"], got["supply_static"], got["flow_available"]) == ("hydrant", None, None)


@pytest.mark.parametrize(
    ("flow_lpm", "alarm", "delay_s"), [(1200, "too-much-flow", 3), (650, "too-little-flow", 15)]
)
def test_a_misfit_adds_up_to_an_alarm_and_only_a_fit_ends_it(bench, flow_lpm, alarm, delay_s):
    pump(bench, LINE)
    got = bench.wait(delay_s - 0.5, flow=flow_lpm)
    assert (got["lay_state"], got.alarms) == (alarm, set())
    assert not bench.wait(1.2, flow=FLOW).alarms
    assert not bench.wait(20, flow=0).alarms
    assert bench.wait(2.4, flow=flow_lpm).alarms == {alarm}
    assert bench.wait(20, flow=0).alarms == {alarm}
    assert bench.wait(5, flow=flow_lpm, discharge=None).alarms == {alarm}
    assert bench.wait(1.3, flow=FLOW, discharge=pump_kpa(LINE)).alarms == {alarm}
    assert not bench.wait(1.5).alarms


@pytest.mark.parametrize("before", ["start", "drained", "preset"])
def test_charging_an_empty_hose_is_no_burst(bench, before):
    bench.load(LINE, 2)
    pump(bench, LINE, 0 if before == "start" else 5)
    if before == "drained":
        bench.wait(31, flow=0, discharge=0)
    if before == "preset":
        bench.set(preset=2)
    friction_kpa = solve_flow(LINE, FLOW * LPM).sections["hose"].friction_pa / 1000
    for step in range(40):  # the nozzle passes only air until the water reaches it
        assert not bench.wait(FILL_S / 40, flow=FLOW, discharge=friction_kpa * step / 40).alarms
    assert not bench.wait(10, discharge=pump_kpa(LINE)).alarms


def test_a_hose_that_never_fills_is_a_burst(bench):
    bench.load(LINE)
    assert not bench.wait(FILL_S, flow=FLOW, discharge=100).alarms
    assert bench.wait(0.07 * FILL_S + 4).alarms == {"too-much-flow"}


def test_one_shut_nozzle_in_four_is_noticed(bench):
    pump(bench, MANIFOLD)
    three = Lay(tuple(section for section in MANIFOLD.sections if section.name != "left"))
    assert bench.wait(16, discharge=pump_kpa(three)).alarms == {"too-little-flow"}


def test_shutting_every_nozzle_is_no_misfit(bench):
    pump(bench, LINE)
    assert not bench.wait(60, flow=0).alarms


@pytest.mark.parametrize(
    "dosing", [DOSING | {"concentration_credited": 0}, PLAIN], ids=["on", "reset"]
)
def test_uncredited_drag_reduction_is_no_burst_but_a_burst_still_is(bench, dosing):
    bench.load(LINE)
    got = bench.wait(30, **dosing, flow=FLOW, discharge=pump_kpa(LINE, treated=1))
    assert (got["lay_state"], got.alarms) == ("fits", set())
    assert bench.wait(4, flow=1.5 * FLOW).alarms == {"too-much-flow"}


def test_the_allowance_for_polymer_ends_once_the_hose_is_flushed(bench):
    treat(bench)
    assert not bench.wait(1.8 * FILL_S, **PLAIN).alarms
    assert bench.wait(0.6 * FILL_S).alarms == {"too-much-flow"}


@pytest.mark.parametrize(
    ("flow_lpm", "change", "advised"),
    [
        (2400, {}, True),
        (100, {}, True),
        (FLOW, {"concentration": 4}, True),
        (FLOW, {}, False),
        (0, {}, False),
        (2400, {"additive": "foam"}, False),
        (2400, {"additive": "custom"}, False),
        (2400, {"dosing": "off"}, False),
    ],
)
def test_no_gain_advice(bench, flow_lpm, change, advised):
    pump(bench, LINE)
    bench.set(**DOSING | change, flow=flow_lpm, discharge=None)
    assert not bench.wait(4).alarms
    assert bench.wait(2).alarms == ({"no-gain"} if advised else set())
