"""The servo, the creep and the injector's checks, one at a time. Rates are in 0.01 Hz."""

import math
from unittest.mock import Mock

import pytest
from in_process import fw, new_registers, put, regs, ticks_until

creep, servo = fw.dosing.creep, fw.dosing.servo
STALL = 1250  # 3 % of the default injector's 416.7 Hz
LEAST = STALL * 9 // 8 + 1


@pytest.fixture
def loop():
    made = servo.Servo()
    made.configure(new_registers().settings, regs.INJECTOR_SPEED)
    return made


@pytest.fixture
def motor():
    made = creep.Creep()
    made.configure(STALL, 120)
    made.forget()
    made.rest()
    return made


def test_bursts_begin_under_a_quarter_over_the_least_speed_and_end_a_sixteenth_later(loop):
    def bursting(demand):
        loop.step(demand, 0, 1)
        return loop.bursting

    low, high = LEAST + LEAST // 4, LEAST + LEAST // 4 + LEAST // 16
    assert [bursting(each) for each in (low, low - 1, high - 1, high)] == [0, 1, 1, 0]


@pytest.mark.parametrize(("demand", "eased"), [(LEAST // 2 + 1, True), (LEAST // 2, False)])
def test_over_half_the_least_speed_a_rest_begins_as_an_easing_off(loop, demand, eased):
    assert loop.step(demand, 0, 20) > 0
    assert (loop.step(demand, 3, 20) > 0) == eased
    assert loop.step(demand, 0, 20) == 0


@pytest.mark.parametrize(
    ("share", "lean", "rich"),
    [(0.85, True, False), (0.975, True, False), (1, False, False), (1.3, False, True)],
)
def test_the_dose_is_judged_within_5_s_by_the_volume_counted(loop, share, lean, rich):
    counted = 0
    for tick in range(250):  # a stroke's ripple, on the lag of a motor that starts from rest
        seconds = tick / 50
        turned = 400 * share * (seconds - 0.12 * -math.expm1(-seconds / 0.12))
        pulses = max(round(turned + 3 * math.sin(turned / 8)) - counted, 0)
        loop.step(40_000, pulses, 20)
        counted += pulses
    assert (loop.lean.active, loop.rich) == (lean, rich)


def test_a_slow_motor_that_never_halts_learns_from_less_than_a_pulse(loop):
    for _ in range(2):
        loop.step(LEAST * 6 // 5, 0, 100)
    assert loop.bursting
    assert loop.gain_q16 > 65_536


@pytest.mark.parametrize(("share", "harmless"), [(0.95, True), (0.9, False)])
@pytest.mark.parametrize("additive", [regs.ADDITIVE_PEO_SLURRY, regs.ADDITIVE_FOAM])
def test_a_little_too_little_is_harmless_only_in_polymer(additive, share, harmless):
    registers = new_registers()
    put(registers.settings, additive=additive)
    delivery = fw.dosing.delivery.Delivery(registers)
    delivery.demand_chz = 100_000
    verdicts = [delivery.measure(round(20 * share), 20) for _ in range(250)]
    assert verdicts[-1] == (harmless and additive != regs.ADDITIVE_FOAM)


def test_a_load_that_has_gone_is_unlearnt_before_the_gain_is_touched(loop):
    loop._creep.add_load(1000 << 4)
    for _ in range(10):
        loop.step(10_000, 4, 20)  # twice the demand
    assert loop._creep.load < 1000 << 4
    assert loop.gain_q16 == 65_536


def test_a_new_motor_has_no_load_and_gets_the_gentler_kick(motor):
    motor.step(0, 0, 100, 0, False)
    motor.step(LEAST, 0, 20, 0, False)
    assert (motor.load, motor.kick) == (0, 1450)


def test_a_stuck_motor_is_kicked_ten_times_a_second_and_pushed_ever_harder(motor):
    ticks_until(lambda: motor.kick, lambda: motor.step(5000, 0, 20, 1, False))
    kicks, loads = [], [motor.load]
    for _ in range(49):
        motor.step(5000, 0, 20, 1, False)
        kicks.append(motor.kick > 0)
        loads.append(motor.load)
    assert kicks == ([False] * 4 + [True]) * 9 + [False] * 4
    assert [round(loads[tick] / 1600) for tick in (24, 49)] == [13, 53]


@pytest.mark.parametrize(("speed_dhz", "seconds"), [(4167, 1.36), (417, 2.8), (100, 3.7)])
def test_a_jam_is_called_after_1200_ms_and_two_of_the_slowest_pulses(speed_dhz, seconds):
    registers = new_registers()
    put(registers.settings, injector_speed=speed_dhz)
    injector = fw.dosing.injector.Injector(Mock(), registers)
    injector.run(5000, True, True)
    assert ticks_until(lambda: injector.stopped, lambda: injector.check(0, 20)) / 50 == seconds


def test_the_time_that_a_motor_has_been_overdue_stops_growing_at_two_seconds(motor):
    for _ in range(200):
        motor.step(5000, 0, 20, 1, False)
    assert motor._overdue_ms == 2000
