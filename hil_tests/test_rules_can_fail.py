"""The checks made on every tick catch faulty firmware with no help from an expectation."""

import pytest
from planted_bugs import BUGS, SCENARIOS, plant

from pumppanel.harness import campaign, runner, scenario


def test_a_campaign_saves_a_failure_that_plays_again(tmp_path):
    bug = {"file": "sensing/coast.py", "right": "return not self._spare", "wrong": "return False"}
    target = runner.Target(firmware=plant(bug, tmp_path))
    outcome = campaign.run(1, 60, target=target, failures=tmp_path, past=["7"])
    (failure,) = outcome.result.failures
    assert "safety rule" in failure.what
    saved = scenario.load(outcome.saved)
    assert saved.frames == round(failure.time_s * 50) + 50
    assert runner.run(saved, target, failures=tmp_path).failures[0] == failure
    assert not runner.run(saved, failures=tmp_path).failures


@pytest.mark.parametrize(
    ("bug", "rule", "event"),
    [
        ("outputs are left as they are after an exception", 1, 'inject = "exception"'),
        ("the hose is taken to fill twice as fast as it does", 2, 'flow = "200 L/min"'),
        ("a signal over its range is believed", 3, 'fault = "suction-high"'),
        ("a dead suction transducer stops dosing", 4, 'fault = "suction-open"'),
        ("a service mode outlives its jumper", 5, 'jumper = "out"'),
        ("a direction is given though the readings do not fit", 7, 'fault = "hose-burst"'),
        ("a restart is not told", 8, 'power = "cut"'),
    ],
)
def test_a_broken_rule_fails_a_scenario_that_expects_nothing(bug, rule, event, tmp_path):
    manual = '{ at = "1 s", jumper = "in" }, { at = "2 s", write = { service_mode = "manual" } },'
    (tmp_path / "case.toml").write_text(
        f"""duration = "18 s"
        lay = "preconnect"
        additive = {{ product = "peo-slurry" }}
        event = [
          {{ at = "0 s", flow = "500 L/min" }}, {manual * (rule == 5)}
          {{ at = "4 s", {event} }},
        ]"""
    )
    target = runner.Target(firmware=plant(BUGS[bug], tmp_path))
    with runner.playing(scenario.load(tmp_path / "case.toml"), target) as player:
        while not (player.finished or player.failures):
            player.advance()
    assert [failure.what[:13] for failure in player.failures] == [f"safety rule {rule}"]


def test_credit_that_an_air_lock_leaves_standing_breaks_rule_2(tmp_path):
    bug = BUGS["the credit is shown though the pressure contradicts it"]
    target = runner.Target(firmware=plant(bug, tmp_path))
    result = runner.run(scenario.load(SCENARIOS["alarms/no-effect"]), target, failures=tmp_path)
    assert any(failure.what.startswith("safety rule 2") for failure in result.failures)
