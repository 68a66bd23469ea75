"""The scoreboard draws ordinary jobs, and scores them by what the crews really got."""

import json
from pathlib import Path

import pytest

from pumppanel import cli
from pumppanel.benchmarks.crews import jobs, scores
from pumppanel.examples import TRUCK
from pumppanel.files.layfile import EXAMPLES
from pumppanel.harness import scenario
from pumppanel.harness.runner import VIRTUAL, playing
from pumppanel_sim.plant import ordinary


def parsed(job):
    return scenario.parse(job.tables, Path("job.toml"))


def crosslay(kind="one line", fault_s=None, events=(), **rig):
    tables = {"duration": "14 s", "lay": "preconnect", "rig": rig}
    tables["event"] = [{"at": "0 s", "throttle": "88 %"}, *events]
    return jobs.Job(1, kind, tables, fault_s)


def test_seeds_give_every_kind_of_job_on_ordinary_trucks():
    drawn = [jobs.draw(seed) for seed in range(48)]
    assert {job.kind for job in drawn} == set(jobs.KINDS)
    assert drawn == [jobs.draw(seed) for seed in range(48)]
    assert all((job.fault_s is None) == (job.kind in jobs.SOUND) for job in drawn)
    played = [parsed(job) for job in drawn]
    frictions = [each.rig.hose_friction for each in played]
    assert 0.45 <= min(frictions) < 0.6 and 1.2 < max(frictions) <= 1.35  # noqa: PT018
    assert {each.settings.get("additive") for each in played} == {None, "foam", "peo-slurry"}


def test_a_truck_file_brings_its_own_presets_and_additive(tmp_path):
    path = tmp_path / "foam.toml"
    preset = f"[preset3]\nlay = '{EXAMPLES / 'preconnect.toml'}'"
    path.write_text((EXAMPLES / "foam.settings.toml").read_text("utf-8") + preset, "utf-8")
    truck = jobs.Truck.read(path)
    played = [parsed(jobs.draw(seed, truck)) for seed in range(12)]
    assert {each.settings["preset"] for each in played} == {3}
    assert {round(each.lay.sections[0].length_m) for each in played} == {61}
    assert {each.dose.additive.name for each in played} == {"foam"}
    assert {each.settings.get("dosing") for each in played} == {"on", None}


def test_the_chart_serves_ordinary_hose_and_overdrives_smooth_hose():
    as_charted = scores.play(crosslay(), "chart", VIRTUAL)
    smooth = scores.play(crosslay(hose_friction="45 %", nozzle_flow="110 %"), "chart", VIRTUAL)
    assert as_charted.served_s == pytest.approx(14, abs=0.2)
    assert (smooth.flowing_s, smooth.served_s) == (pytest.approx(14, abs=0.2), 0)


@pytest.mark.parametrize(
    ("lay", "rig"),
    [("two-lines", {"hydrant": "60 psi"}), ("preconnect", {"hydrant": "1800 kPa"})],
    ids=["the line that needs less", "a hydrant that gives too much"],
)
def test_the_chart_operator_gates(lay, rig):
    rig = rig | {"hydrant_flow": "9000 L/min"}
    tables = {"duration": "20 s", "lay": lay, "operator": "chart", "rig": rig, "waives": ["7"]}
    with playing(scenario.parse(tables, Path("job.toml"))) as player:
        while not player.finished:
            player.advance()
        flows = [crew.flow for crew in ordinary.crews(player.rig.plant).values()]
    assert flows == pytest.approx([1] * len(flows), abs=0.03)


def test_a_burst_is_false_only_if_the_job_has_none():
    burst = [{"at": "6 s", "fault": "hose-burst"}]
    real = scores.play(crosslay("burst", 6.0, burst), "answers", VIRTUAL)
    taken_for_sound = scores.play(crosslay(events=burst), "answers", VIRTUAL)
    assert (real.false_buzzers, real.hose_blamed_s) == (0, 0)
    assert 0 < real.named_s < 3
    assert taken_for_sound.false_buzzers == 1
    assert taken_for_sound.hose_blamed_s > 5


def test_the_command_scores_draws_and_saves(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "_SPELL_S", 3)
    cli.main(["benchmark", "crews", "--jobs", "1", "--seed", "0", "--plot", "c.svg", "--json"])
    assert [row["kind"] for row in json.loads(capsys.readouterr().out)["crews"]] == [
        "one line",
        "all",
    ]
    assert "chart" in Path("c.svg").read_text()
    config = TRUCK / "truck.toml"
    assert cli.main(["benchmark", "crews", "--save", "2", "--config", str(config)]) == 0
    saved = scenario.load("job-2.scenario.toml")
    drawn = parsed(jobs.draw(2, jobs.Truck.read(config)))
    assert (saved.rig, saved.lay, saved.actions) == (drawn.rig, drawn.lay, drawn.actions)


def test_a_truck_with_no_preset_is_refused(capsys):
    assert cli.main(["benchmark", "crews", "--config", str(EXAMPLES / "foam.settings.toml")]) == 2
    assert "foam.settings.toml: has no preset" in capsys.readouterr().err
