"""The scenarios cover every alarm, rule and fault, and the planted bugs still fit the firmware."""

import re
from functools import cache

import pytest
from planted_bugs import BUGS, HERE, SCENARIOS, hunt

from pumppanel.client.registers import ALARMS
from pumppanel.harness import rules, scenario
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.plant import FAULTS


@cache
def suite():
    return {name: scenario.load(path) for name, path in SCENARIOS.items()}


def test_every_alarm_is_expected_within_a_deadline():
    timed = {
        wish.subject.name.removeprefix("alarm ")
        for each in suite().values()
        for wish in each.expectations
        if wish.conditions == {"is": "on"} and wish.due > wish.start
    }
    assert set(ALARMS) - timed == set()


def test_every_fault_of_the_plant_is_played():
    played = {a.name for each in suite().values() for a in each.actions if a.kind == "fault"}
    assert set(FAULTS) - played == set()


def test_every_checked_rule_has_scenarios_and_none_is_waived():
    assert {rule for each in suite().values() for rule in each.proves} == set(rules.CHECKED)
    assert [name for name, each in suite().items() if each.waives or not each.expectations] == []


def test_rule_6_the_readme_claims_no_more_than_is_true():
    readme = " ".join((HERE.parent / "README.md").read_text(encoding="utf-8").lower().split())
    assert "not certified" in readme
    assert re.search(r"(physical|real) (hardware|board|pico)", readme)


def test_the_safety_page_names_real_scenarios():
    page = (HERE.parent / "docs" / "safety.md").read_text(encoding="utf-8")
    folders = "|".join({name.split("/")[0] for name in SCENARIOS})
    named = set(re.findall(rf"`((?:{folders})/[\w-]+)`", page))
    assert named <= set(SCENARIOS)


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_still_applies(name):
    bug = BUGS[name]
    source = (FIRMWARE_DIR / "pumpfw" / bug["file"]).read_text(encoding="utf-8")
    assert source.count(bug["right"]) == 1, "update hil_tests/planted_bugs.toml"
    compile(source.replace(bug["right"], bug["wrong"]), bug["file"], "exec")
    assert "case" in bug or bug["likely"] in SCENARIOS


def test_a_planted_bug_is_caught():
    name, failure = hunt(BUGS["imperial gallons on the US display"])
    assert name == "panel/us-units"
    assert failure.what.startswith("expected display")


def test_every_clause_has_a_planted_bug_and_a_row_on_the_safety_page():
    assert {bug["breaks"] for bug in BUGS.values() if "case" in bug} == set(rules.CLAUSES)
    page = (HERE.parent / "docs" / "safety.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^\| `(\d-[a-z-]+)` \|", page) == list(rules.CLAUSES)
