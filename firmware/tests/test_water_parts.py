"""The water's source and its tank, one at a time.

Pressures are in 0.1 kPa and flows in 0.1 L/min.
"""

import pytest
from in_process import fw, new_registers, put, regs, ticks_until

TANK, DRAFT, HYDRANT = regs.SOURCE_TANK, regs.SOURCE_DRAFT, regs.SOURCE_HYDRANT


def after(*spells):
    """The inputs after 2 s at each pair of flow and suction."""
    registers = new_registers()
    put(registers.settings, min_residual=140)
    source = fw.hydraulics.source.Source(registers)
    for flow, suction in spells:
        put(registers.inputs, flow=flow, suction=suction)
        for _ in range(20):
            source.update(5)
    return registers.inputs


@pytest.mark.parametrize(
    ("spells", "source"),
    [
        ([(0, 501)], HYDRANT),
        ([(0, 500)], TANK),
        ([(0, -80)], TANK),
        ([(0, -81)], DRAFT),
        ([(0, 50), (16_000, -700)], TANK),  # what was seen at rest decides
        ([(16_000, -560)], TANK),  # never seen at rest: a tank's outlet loses 50 kPa at this flow
        ([(16_000, -590)], DRAFT),
        ([(5000, 1900), (5000, 0)], TANK),
        ([(5000, 1899), (5000, 0)], HYDRANT),  # it had little in hand, and has failed
        ([(5000, 4000), (5000, 201)], HYDRANT),
        ([(5000, 4000), (5625, 200)], TANK),
        ([(5000, 4000), (5626, 200)], HYDRANT),  # overdrawn
        ([(5000, 4000), (2501, 0)], TANK),
        ([(5000, 4000), (2500, 0)], HYDRANT),  # it has taken the flow away
    ],
)
def test_the_source_is_told_by_the_inlet(spells, source):
    assert after(*spells)[regs.SOURCE] == source


def test_a_changeover_awaits_its_confirmation_until_the_water_stops():
    changed = [(5000, 4000), (5000, 0)]
    assert after(*changed)[regs.CHANGEOVER] == regs.CHANGEOVER_NEW
    assert after(*changed, *[(5000, 0)] * 3)[regs.CHANGEOVER] == regs.CHANGEOVER_UNCONFIRMED
    assert after(*changed, (0, 50))[regs.CHANGEOVER] == regs.CHANGEOVER_NONE


def on_a_hydrant(flow):
    return flow, round(5000 - 2000 * (flow / 10_000) ** 1.85)


@pytest.mark.parametrize("flows", [(6000, 10_000), (10_000, 6000), (7400, 10_000)])
def test_two_flows_give_a_hydrants_static_pressure(flows):
    assert after(*map(on_a_hydrant, flows))[regs.SUPPLY_STATIC] == pytest.approx(5000, abs=5)


def test_two_flows_within_a_quarter_of_each_other_give_none():
    assert after(*map(on_a_hydrant, (7500, 10_000)))[regs.SUPPLY_STATIC] == regs.UNAVAILABLE


@pytest.mark.parametrize(("step", "static"), [(-200, 5000), (-201, regs.UNAVAILABLE)])
def test_a_step_at_one_flow_is_another_supply(step, static):
    assert after((0, 5000), (8000, 4000), (8000, 4000 + step))[regs.SUPPLY_STATIC] == static


def tank(**settings):
    registers = new_registers(source=TANK, flow=5000)
    put(registers.settings, water_capacity=2000, water_low=25, **settings)
    return fw.alarms.water.WaterWatch(registers), registers.inputs


@pytest.mark.parametrize(("source", "left"), [(TANK, 1500), (DRAFT, 2000), (HYDRANT, 2000)])
def test_water_comes_off_the_tank_only_while_that_is_the_source(source, left):
    watch, inputs = tank()
    put(inputs, source=source, water_total=5000)
    watch.step(8)
    assert inputs[regs.WATER_LEFT] == left
    assert inputs[regs.WATER_MINUTES] == (30 if source == TANK else regs.UNAVAILABLE)


@pytest.mark.parametrize(
    ("used_l", "flow", "ticks"),
    [(1500, 0, None), (1501, 0, 100), (1000, 10_000, None), (1001, 10_000, 100)],
)
def test_the_water_is_low_under_its_share_or_in_its_last_minute(used_l, flow, ticks):
    watch, inputs = tank()
    put(inputs, water_used=10 * used_l, flow=flow)
    assert ticks_until(lambda: watch.step(1) & regs.ALARM_WATER_LOW, lambda: None, 300) == ticks


def test_the_count_goes_on_from_where_a_sender_failed():
    watch, inputs = tank(water_signal=regs.WATER_SIGNAL_VOLTAGE)
    inputs[regs.SPARE_RAW + 4] = round(1.5 * 2 / 3 * 19_864)  # 1.5 V is a quarter full
    watch.step(8)
    assert inputs[regs.WATER_LEFT] == pytest.approx(500, abs=1)
    inputs[regs.SPARE_RAW + 4], inputs[regs.WATER_TOTAL] = 0, 1000
    assert watch.step(150) & regs.ALARM_WATER_SENDER_FAULT
    assert inputs[regs.WATER_LEFT] == pytest.approx(400, abs=1)
