"""The checks made on every tick catch faulty firmware with no help from an expectation."""

import pytest
from planted_bugs import BUGS, SCENARIOS, breach, case_of, plant

from pumppanel.harness import campaign, runner, scenario
from pumppanel.harness.rules import Rules


def test_a_campaign_saves_a_failure_that_plays_again(tmp_path):
    bug = {"file": "dosing/__init__.py", "right": "if wanted and not blocked", "wrong": "if False"}
    target = runner.Target(firmware=plant(bug, tmp_path))
    outcome = campaign.run(1, 60, target=target, failures=tmp_path)
    (failure,) = outcome.result.failures
    assert "safety rule" in failure.what
    saved = scenario.load(outcome.saved)
    assert saved.frames == round(failure.time_s * 50) + 50
    assert runner.run(saved, target, failures=tmp_path).failures[0] == failure
    assert not runner.run(saved, failures=tmp_path).failures


@pytest.mark.parametrize("name", [name for name, bug in BUGS.items() if "case" in bug])
def test_a_planted_bug_breaks_its_clause_and_the_sound_firmware_does_not(name, tmp_path):
    bug = BUGS[name]
    case = case_of(bug)
    assert not case.expectations
    assert str(breach(case, plant(bug, tmp_path))).startswith(f"safety rule {bug['breaks']} ")
    assert breach(case) is None


def test_credit_that_an_air_lock_leaves_standing_breaks_rule_2(tmp_path):
    bug = BUGS["the credit is shown though the pressure contradicts it"]
    target = runner.Target(firmware=plant(bug, tmp_path))
    result = runner.run(scenario.load(SCENARIOS["alarms/no-effect"]), target, failures=tmp_path)
    assert any(failure.what.startswith("safety rule 2") for failure in result.failures)


@pytest.mark.rig(lay="lays/thin-line.toml", rig={"hose_friction": "70 %"})
@pytest.mark.parametrize(
    ("open_s", "proven", "bail", "passes_for_hose"),
    [(0, False, 0.7, True), (11, False, 0.7, False), (0, True, 0.7, False), (0, False, 0.4, False)],
)
def test_a_gated_bail_passes_only_for_ordinary_hose_that_is_not_yet_known(
    rig, open_s, proven, bail, passes_for_hose
):
    """At 70 % the bail adds 4 bar at 400 L/min, and hose of 135 % would add over 6."""
    rig.require("lockstep")
    judge = Rules(rig, True, False, (), proven=proven)
    rig.observers.append(lambda rig: judge.check(rig.frames))
    rig.plant.set_throttle(0.84)
    rig.wait(open_s)
    rig.plant.set_valve("line", bail)
    rig.wait(0.2)
    assert judge.witness.exists() == passes_for_hose
