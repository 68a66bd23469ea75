"""The timing of alarms, the lamp and the buzzer, to the tick, as the manual gives it."""

from types import SimpleNamespace

import pytest
from in_process import fw, new_registers, put, regs, ticks_until

from pumppanel.client.registers import ALARMS

NUMBERS = {name: number for number, name in enumerate(ALARMS)}
BITS = {name: 1 << bit for bit, name in enumerate(ALARMS)}
DELAYS_S = {  # on after, off after
    "over-pressure": (0.5, 2),
    "low-suction-margin": (1, 3),
    "low-residual": (2, 3),
    "additive-empty": (1, 1),
    "discharge-fault": (0.2, 1),
    "suction-fault": (0.2, 1),
    "temperature-fault": (0.2, 1),
    "sensor-supply": (0.16, 1),
}


@pytest.fixture
def registers():
    return new_registers()


@pytest.fixture
def inputs(registers):
    return registers.inputs


@pytest.fixture
def alarms(registers):
    return fw.alarms.Alarms(registers)


def both(inputs, first, more):
    return inputs[first] | inputs[more] << 30


@pytest.mark.parametrize("name", ALARMS)
def test_an_alarm_keeps_its_two_delays(name, registers, alarms, inputs):
    registers.report(NUMBERS[name], True)
    on = ticks_until(lambda: inputs[regs.TOP_ALARM], lambda: alarms.step(0))
    assert both(inputs, regs.ALARMS, regs.MORE_ALARMS) == BITS[name]
    assert both(inputs, regs.UNACKNOWLEDGED, regs.MORE_UNACKNOWLEDGED) == BITS[name]
    alarms.acknowledge()
    assert not both(inputs, regs.UNACKNOWLEDGED, regs.MORE_UNACKNOWLEDGED)
    registers.report(NUMBERS[name], False)
    off = ticks_until(lambda: not inputs[regs.TOP_ALARM], lambda: alarms.step(0))
    assert (on / 50, off / 50) == DELAYS_S.get(name, (0.02, 0.02))


def test_the_log_numbers_the_alarms_of_both_words(registers, inputs):
    log = fw.storage.event_log.EventLog(registers)
    put(inputs, alarms=1 << 29, more_alarms=1 | 1 << 29)
    for _ in range(5):
        log.step()
    assert [inputs[regs.EVENT_DETAIL + 5 * slot] for slot in (1, 2, 3)] == [29, 30, 59]


def test_a_good_tick_takes_back_only_itself_but_a_bad_one_restarts_the_clearing(alarms, inputs):
    alarm = BITS["low-residual"]
    for found in [alarm] * 90 + [0] * 5:
        alarms.step(found)
    assert ticks_until(lambda: inputs[regs.ALARMS], lambda: alarms.step(alarm)) == 15
    for found in [0] * 140 + [alarm]:
        alarms.step(found)
    assert ticks_until(lambda: not inputs[regs.ALARMS], lambda: alarms.step(0)) == 150


def test_the_top_alarm_is_the_most_urgent_of_those_not_acknowledged(registers, alarms, inputs):
    for name in sorted(ALARMS, key=lambda name: -ALARMS[name].rank):
        registers.report(NUMBERS[name], True)
        for _ in range(100):
            alarms.step(0)
        assert list(ALARMS)[inputs[regs.TOP_ALARM] - 1] == name


def test_evidence_changes_its_mind_on_the_tick():
    evidence = fw.evidence.Evidence(10, 4)
    assert ticks_until(lambda: evidence.active, lambda: evidence.weigh(True, 1)) == 10
    assert ticks_until(lambda: not evidence.active, lambda: evidence.weigh(False, 2)) == 2


def pattern(levels):
    """The ticks for which it is on, and those after which it repeats."""
    period = next(n for n in range(1, 201) if levels[n:] == levels[:-n])
    return sum(levels[:period]), period


@pytest.mark.parametrize(
    ("level", "fresh", "lamp", "buzzer"),
    [
        ("alarm", True, (10, 20), (20, 40)),
        ("warning", True, (50, 100), (8, 200)),
        ("alarm", False, (1, 1), (0, 1)),
        ("warning", False, (1, 1), (0, 1)),
        ("advice", True, (5, 200), (0, 1)),
    ],
)
def test_the_lamp_and_the_buzzer_have_a_pattern_for_each_level(inputs, level, fresh, lamp, buzzer):
    for name in (name for name, alarm in ALARMS.items() if alarm.level == level):
        lit, loud = [], []
        pins = SimpleNamespace(lamp=lit.append, buzzer=loud.append)
        annunciator = fw.panel.annunciator.Annunciator(
            pins, SimpleNamespace(inputs=inputs, settings=None)
        )
        more, first = divmod(BITS[name], 1 << 30)
        put(inputs, alarms=first, unacknowledged=first * fresh)
        put(inputs, more_alarms=more, more_unacknowledged=more * fresh)
        for _ in range(600):
            annunciator.step()
        assert (pattern(lit), pattern(loud)) == (lamp, buzzer), name
