"""The second flowmeter, and the parts that go by the whole pump's flow."""

from types import SimpleNamespace

import pytest
from in_process import fw, new_registers, put, regs

ROUND_US = 160_000


class Meter:
    """A meter whose count and clock are both about to wrap."""

    def __init__(self, monkeypatch):
        self.now_us = 2**30 - 1_000_000
        self.water = 0
        self.edges = [65_530, self.now_us]
        monkeypatch.setattr(fw.sensing.bypass, "ticks_us", lambda: self.now_us % 2**30)
        self.meter = fw.sensing.bypass.BypassMeter(self.edges)

    def turn(self, lpm, k, seconds, look=True):
        """The flow that it gives after each round."""
        flows, period_us = [], 6e10 / (lpm * k or 1e-9)
        next_us = self.now_us + period_us / 2
        for _ in range(round(seconds * 1e6 / ROUND_US)):
            self.now_us += ROUND_US
            while next_us <= self.now_us:
                self.edges[:] = (self.edges[0] + 1) & 0xFFFF, int(next_us) % 2**30
                next_us += period_us
            if look:
                self.water += self.meter.update(k)
                flows.append(self.meter.flow)
        return flows


@pytest.mark.parametrize(("lpm", "k"), [(30, 10_000), (900, 10_000), (9000, 10_000), (100, 500)])
def test_the_flow_is_found_without_overshoot_and_ends_at_zero(monkeypatch, lpm, k):
    meter = Meter(monkeypatch)
    flows = meter.turn(lpm, k, 4)
    assert flows[-10:] == pytest.approx([lpm] * 10, rel=0.001)
    assert max(flows) <= 1.001 * lpm
    assert meter.turn(0, k, 0.8 + 3 * 60_000 / (lpm * k))[-1] == 0
    assert meter.water == pytest.approx(lpm * 40 / 60, abs=10_000 / k)


def test_pulses_that_came_while_it_was_out_of_use_are_no_flow(monkeypatch):
    meter = Meter(monkeypatch)
    meter.turn(900, 10_000, 60, look=False)
    assert max(meter.turn(900, 10_000, 2)) == 900
    assert meter.water < 300


def supply(flow, bypass_k=0, **inputs):
    registers = new_registers(flow=flow, suction=-400, water_temperature=150, **inputs)
    put(registers.settings, bypass_k=bypass_k)
    water = fw.hydraulics.water.Water()
    water.set_temperature(150)
    part = fw.hydraulics.supply.Supply(registers, water)
    part._bypass = SimpleNamespace(update=lambda k: 24, flow=900)
    part.update(8)
    return [registers.inputs[at] for at in (regs.BYPASS_FLOW, regs.PUMP_FLOW, regs.SUCTION_MARGIN)]


def test_the_margin_is_that_of_the_sum():
    assert supply(4000, 10_000) == [900, *supply(13_000)[1:]]
    assert supply(4000)[:2] == [regs.UNAVAILABLE, 400]
    assert supply(regs.UNAVAILABLE, 10_000) == [900, regs.UNAVAILABLE, regs.UNAVAILABLE]


def test_made_up_readings_get_no_real_water_added():
    assert supply(4000, 10_000, service_state=regs.SERVICE_STATE_CALCULATE) == supply(4000)


@pytest.mark.parametrize(("bypass", "low"), [(regs.UNAVAILABLE, False), (0, False), (900, True)])
def test_the_bypass_alone_can_overdraw_a_hydrant(bypass, low):
    registers = new_registers(supply=regs.SUPPLY_HYDRANT, suction=600, bypass_flow=bypass)
    found = fw.alarms.faults.Faults(registers, None).conditions()
    assert bool(found & regs.ALARM_LOW_RESIDUAL) == low
