"""The pulse rate and the coast detector, fed edges of known times."""

import math

import pytest
from in_process import fw, new_registers, put, regs

pulses = fw.sensing.pulses


class Train:
    """A flowmeter of 10 pulses/L that is updated in every tick."""

    def __init__(self):
        self.registers = new_registers()
        self.meter = fw.sensing.flowmeter.Flowmeter(self.registers)
        self.rate = self.meter.rate
        self.now_us = self.edge_us = self.count = self.dosed = 0
        self._turned = 0.0

    def tick(self, hertz):
        before, self._turned = self._turned, self._turned + hertz / 50
        if new := int(self._turned) - int(before):
            self.edge_us = self.now_us + round((int(self._turned) - before) / hertz * 1e6)
        self.count += new
        self.now_us += 20_000
        self.meter.rate.update(self.count & 0xFFFF, self.edge_us, self.now_us)
        self.meter.step(20)
        self.dosed += new * self.meter.to_dose

    def run(self, seconds, hertz):
        for _ in range(round(seconds * 50)):
            self.tick(hertz)

    def run_down(self, hertz, until_hz=3.3):
        """As a rotor with a time constant of 0.5 s."""
        while hertz > until_hz:
            hertz *= math.exp(-0.02 / 0.5)
            self.tick(hertz)
            yield hertz


@pytest.mark.parametrize("hertz", [1, 7.5, 66.7, 333, 1000])
def test_a_steady_train_is_read_exactly_and_over_a_bounded_window(hertz):
    train = Train()
    train.run(20, hertz)
    assert train.rate.rate_chz == pytest.approx(100 * hertz, abs=1, rel=2e-4)
    assert 1.2e6 < train.rate.window_us <= max(2.4e6, 16e6 / hertz)


def test_an_overdue_pulse_lowers_the_rate_at_twice_the_pace_of_the_wait():
    train = Train()
    train.run(20, 10)
    train.run(0.2, 0)
    period_us = 1e8 / train.rate.rate_chz
    train.run(0.1, 0)
    assert 1e8 / train.rate.rate_chz - period_us == pytest.approx(200_000, rel=0.01)


def test_the_third_reading_is_the_first_that_can_be_a_reversal():
    rate, found = pulses.PulseRate(), []
    for count, edge_us in enumerate((0, 100_000, 110_000, 210_000), 1):
        rate.update(count, edge_us, edge_us)
        found.append(rate.reversed)
    assert found == [0, 0, 0, 1]


@pytest.mark.parametrize("hertz", [40, 67, 150, 300])
def test_a_rotors_coast_is_made_up_for_in_the_next_water(hertz):
    train = Train()
    train.run(5, hertz)
    before = train.count
    windows = [
        train.registers.inputs[regs.FLOW_WINDOW]
        for _ in train.run_down(hertz)
        if train.meter._coast.coasting
    ]
    assert len(windows) > 25
    assert set(windows) == {0}
    coasted = train.count - before
    train.run(1, 0)
    train.run(3, hertz)
    assert train.count - train.dosed == pytest.approx(coasted, rel=0.2, abs=2)
    dosed = train.dosed
    train.run(1, hertz)
    assert train.dosed - dosed == pytest.approx(hertz, abs=1)


def test_water_that_comes_back_in_mid_coast_ends_the_coast_at_once():
    train = Train()
    train.run(5, 150)
    list(train.run_down(150, until_hz=30))
    assert train.meter._coast.coasting
    train.run(0.2, 150)
    assert not train.meter._coast.coasting


@pytest.mark.parametrize("after_hz", [20, 50, 100])
def test_a_step_down_is_no_coast(after_hz):
    train = Train()
    train.run(5, 200)
    train.run(3, after_hz)
    assert train.count - train.dosed <= 0.2 * after_hz


@pytest.mark.parametrize("additive", [regs.ADDITIVE_PEO_SLURRY, regs.ADDITIVE_FOAM])
@pytest.mark.parametrize("seconds", [0.5, 1, 2])
def test_water_that_is_shut_off_at_a_steady_pace_is_no_coast(additive, seconds):
    train = Train()
    put(train.registers.settings, additive=additive)
    train.run(3, 200)
    for left in range(round(50 * seconds), 0, -1):
        train.tick(200 * left / (50 * seconds))
        assert train.meter.to_dose
