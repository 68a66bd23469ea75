"""`pumppanel run`, `demo` and `campaign`, as a user meets them."""

import csv
import json
import re
import shutil

import pytest

from pumppanel.cli import main
from pumppanel.client import presets
from pumppanel.config import file as settings_file
from pumppanel.examples import TRUCK
from pumppanel.files.units import System
from pumppanel.harness import campaign, scenario
from pumppanel.harness.operations import Shift
from pumppanel.harness.player import Failure
from pumppanel.harness.runner import Result
from pumppanel.terminal import progress
from pumppanel_sim.paths import FIRMWARE_DIR

MINIMAL = """duration = "8 s"
[additive]
product = "peo-slurry"
concentration = "30 ppm"
[rig]
supply = "12 V"
[[event]]
at = "0 s"
flow = "400 L/min"
[[event]]
at = "5 s"
fault = "tach-lost"
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, *options):
        (tmp_path / "case.toml").write_text(text)
        code = main(["run", "case.toml", *options])
        return code, capsys.readouterr()

    return run


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_the_trace_has_a_row_a_tick_and_repeats_for_a_seed(run, tmp_path):
    code, printed = run(MINIMAL, "--trace", "a.csv", "--json")
    assert code == 0
    assert list(json.loads(printed.out)["alarms"]) == ["injector-stopped"]
    rows = rows_of("a.csv")
    assert [row["time_s"] for row in rows] == [f"{n / 50:.2f}" for n in range(1, 401)]
    steady = rows[150:250]
    additive = sum(float(row["true_additive_mlpm"]) for row in steady) / len(steady)
    assert additive == pytest.approx(60, rel=0.03)
    assert {row["alarms"] for row in steady} == {""}
    assert (rows[-1]["alarms"], float(rows[-1]["injector_duty"])) == ("injector-stopped", 0)
    run(MINIMAL, "--trace", "b.csv")
    run("seed = 2\n" + MINIMAL, "--trace", "c.csv")
    assert rows_of("b.csv") == rows != rows_of("c.csv")
    assert not (tmp_path / "pumppanel-failures").exists()


def test_each_kind_of_miss_is_named_with_its_time_and_value(run, tmp_path):
    code, printed = run(
        """duration = "4 s"
        only_alarms = []
        event = [
          { at = "0 s", flow = "100 L/min" },
          { at = "1 s", flow = "300 L/min", over = "2 s" },
          { at = "1 s", write = { service_mode = "manual" } },
          { at = "2 s", write = { dosing = "off" }, refused = true },
          { at = "3 s", fault = "suction-open" },
          { at = "3.5 s", host = "silent" },
        ]
        expect = [
          { truth = "flow", is = "200 L/min", at = "2 s" },
          { truth = "flow", min = "250 L/min", within = "2.5 s" },
          { truth = "flow", is = "199 L/min", tolerance = "2 L/min", window = "2 s", at = "1 s" },
          { truth = "flow", max = "150 L/min", until = "end" },
          { truth = "flow", min = "250 L/min", within = "2.4 s" },
          { register = "suction", max = "0 bar", at = "3.2 s" },
          { register = "flow", min = "0 L/min", at = "3.8 s", until = "end" },
          { name = "[bold]mine", display = "NO SUCH TEXT", at = "3 s" },
        ]"""
    )
    assert code == 1
    assert printed.out.count("  ok ") == 3
    for line in (
        "true flow is at most 150 L/min until end: found 152 L/min at 1.52 s",
        "true flow is at least 250 L/min within 2.4 s: found 240 L/min at 2.40 s",
        "suction is at most 0 kPa at 3.2 s: found unavailable at 3.20 s",
        "the board did not answer",
        '[bold]mine (display shows "NO SUCH TEXT" at 3 s): found "PUMP',
        "no alarm: found suction-fault at 3.2",
        "needs the service jumper",
        "accepted, though it should have been refused",
    ):
        assert line in printed.out
    assert len(rows_of("pumppanel-failures/case.csv")) == 200
    assert (tmp_path / "pumppanel-failures/case.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("duration = ", ()),
        (MINIMAL, ("--trace", "case.toml")),
        (MINIMAL, ("--board", "pica")),
        (MINIMAL, ("--trace", "absent/trace.csv")),
        (MINIMAL, ("--on", "./no-such-port", "--trace", "trace.csv")),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(run, tmp_path, text, options):
    code, printed = run(text, "--json", *options)
    assert (code, printed.out, printed.err.count("\n")) == (2, "", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]
    assert (tmp_path / "case.toml").read_text() == text


def test_people_get_us_units_and_their_own_words_while_json_stays_metric(run, tmp_path):
    text = """duration = "1 s"
        event = [{ at = "0 s", flow = "50 gpm" }]
        expect = [
          { name = "$x^$ at 700 kPa", truth = "flow", is = "100 gpm" },
          { register = "water_temperature", is = "59 degF", at = "0.5 s", until = "end" },
        ]"""
    code, printed = run(text)
    assert code == 1
    assert "expected $x^$ at 700 kPa (true flow is 100 gpm): found 50 gpm at 1.00 s" in printed.out
    assert "is 59 degF from 0.5 s until end: 59 degF" in printed.out
    assert "Delivered 0.8 gal of water" in printed.out
    assert (tmp_path / "pumppanel-failures/case.png").read_bytes().startswith(b"\x89PNG")
    assert rows_of("pumppanel-failures/case.csv")[-1]["true_flow_lpm"] == "189.271"
    report = json.loads(run(text.replace('"100 gpm"', '"50 gpm"'), "--json")[1].out)
    assert report["expectations"][0]["found"] == "189.27 L/min at 1.00 s"


def test_a_broken_rule_is_told_in_us_units_too():
    result = Result([], [Failure(1, "safety rule 2", "it is 690 kPa; the truth is 345 kPa")], True)
    assert result.failures_in(System.US) == ["safety rule 2: it is 100 psi; the truth is 50 psi"]


def test_a_long_run_shows_progress_apart_from_its_json(run, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_S", 0)
    code, printed = run('duration = "2 s"', "--json", "--board", "iono-rp")
    assert (code, json.loads(printed.out)["board"]) == (0, "iono-rp")
    assert "Running: 50 %" in printed.err.splitlines()


@pytest.mark.parametrize(
    ("folder", "options", "complaint"),
    [
        ("absent", (), "there is no such folder"),
        (".", (), "has no main.py"),
        (FIRMWARE_DIR / "pumpfw", (), f"did you mean {FIRMWARE_DIR}?"),
        (FIRMWARE_DIR, ("--on", "./no-such-port"), "pumppanel deploy --firmware"),
    ],
)
def test_a_bad_firmware_folder_is_explained(run, folder, options, complaint):
    code, printed = run(MINIMAL, "--firmware", str(folder), *options)
    assert (code, printed.err.count("\n")) == (2, 1)
    assert complaint in printed.err


def test_a_campaign_on_a_truck_finds_a_forks_bug_and_saves_it_whole(tmp_path, capsys):
    fork = shutil.copytree(FIRMWARE_DIR, tmp_path / "fork", ignore=shutil.ignore_patterns("tests"))
    with (fork / "pumpfw/app.py").open("a") as source:
        source.write(
            "\n_tick = Controller.tick\n"
            "def _chatty(self, *rest):\n    print('ForkError')\n    return _tick(self, *rest)\n"
            "Controller.tick = _chatty\n"
        )
    options = ["--firmware", str(fork), "--config", str(TRUCK / "truck.toml"), "--json"]
    assert main(["campaign", "--duration", "20 s", "--failures", str(tmp_path), *options]) == 1
    report = json.loads(capsys.readouterr().out)
    assert "ForkError" in report["failures"][0]["finding"]
    saved = scenario.load(report["scenario"])
    assert (saved.rig.discharge_loop, saved.settings["preset1_name"]) == (True, "Crosslay")


def test_the_demo(tmp_path, capsys):
    assert main(["demo", "--json", "--plot", str(tmp_path / "demo.png")]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["interpreter"].startswith("micropython 1.")
    plain, filling, full, eased, failing = (stage["truth"] for stage in report["stages"])
    assert plain["nozzle_kpa"] < filling["nozzle_kpa"] < full["nozzle_kpa"]
    assert full["nozzle_kpa"] / plain["nozzle_kpa"] == pytest.approx(77.1 / 59.8, rel=0.05)
    assert eased["flow_lpm"] < 0.9 * full["flow_lpm"]
    assert failing["suction_margin_m"] < 0.5
    assert report["stages"][-1]["alarms"] == ["low-suction-margin"]
    charging, raised, *trimmed, on_target, kinked = report["advice"]
    assert {step["advice"] for step in trimmed} <= {"raise", "none", "on-target"}
    assert (charging["reason"], raised["advice"]) == ("charging", "raise")
    assert on_target["nozzle_percent"] == pytest.approx(100, abs=10)
    assert (kinked["advice"], kinked["reason"]) == ("none", "too-little-flow")
    assert (tmp_path / "demo.png").stat().st_size > 10_000


@pytest.mark.parametrize("options", [("--seed", "3"), ("--endurance",)])
def test_a_short_campaign(options, tmp_path, capsys):
    arguments = ["campaign", "--duration", "150 s", "--failures", str(tmp_path), "--json"]
    code = main([*arguments, *options])
    report = json.loads(capsys.readouterr().out)
    assert (code, report["failures"], report["ticks"]) == (0, [], 7500)
    assert report["dosing_ticks"] > 1000
    assert bool(report["totals"]) == ("--endurance" in options)


@pytest.mark.parametrize("dropped", ["bypass", "spare[1-4]|converter2"])
def test_a_pumper_campaign_uses_only_what_the_board_has(dropped, tmp_path, capsys):
    shipped = (FIRMWARE_DIR / "boards/pico-plus.toml").read_text(encoding="utf-8")
    own = re.sub(rf"(?m)^({dropped}) = .*\n", "", shipped).replace('"pico-plus"', '"own"')
    (tmp_path / "own.toml").write_text(own, encoding="utf-8")
    options = ["--board", str(tmp_path / "own.toml"), "--failures", str(tmp_path), "--json"]
    assert main(["campaign", "--pumper", "--duration", "20 s", *options]) == 0
    assert json.loads(capsys.readouterr().out)["ticks"] == 1000


def test_the_whole_job_is_played_by_its_name(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "whole-job"]) == 0
    assert "true big.share is 100 % ± 10 %" in capsys.readouterr().out


DRY = """duration = "3 s"
expect = [{ truth = "flow", is = "0 L/min" }, { truth = "flow", min = "%s L/min" }]
expected_failures = %s
"""


@pytest.mark.parametrize(
    ("least", "expected", "code", "words"),
    [
        (5, ["expect-2"], 0, "Failed only as expected: expect-2"),
        (0, ["expect-2"], 1, "it no longer fails expect-2"),
        (5, ["expect-1"], 1, "FAIL  expected true flow is at least 5"),
        (5, ["expect-3"], 2, "expected_failures: unknown name"),
    ],
)
def test_an_expected_failure_must_happen_and_hides_no_other(run, least, expected, code, words):
    found, printed = run(DRY % (least, json.dumps(expected)))
    assert found == code
    assert words in printed.out + printed.err


def test_a_run_says_how_much_each_rule_judged_and_excused(run):
    """An air lock from 12 s: the tach still counts, so no sensor shows that nothing arrives."""
    text = MINIMAL.replace('"8 s"', '"24 s"').replace('"5 s"', '"12 s"')
    code, printed = run(text.replace("tach-lost", "injector-air-lock"), "--json")
    rules = json.loads(printed.out)["rules"]
    assert code == 0
    assert (rules["1"]["judged"], rules["7"]["judged"]) == (1, 0)  # there is no lay
    assert rules["9"]["judged"] == pytest.approx(0.5, abs=0.02)
    assert rules["9"]["excused_s"] == pytest.approx(11, abs=0.5)
    assert rules["8"]["excused_s"] == pytest.approx(12, abs=0.1)


def test_a_campaign_does_not_depend_on_its_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(campaign, "_LONGEST_SHIFT_S", 20)
    one, two = (campaign.spread(5, 60, failures=tmp_path, workers=workers) for workers in (1, 2))
    assert (one.shifts, one.ticks) == (3, 3000)
    assert one == two


def test_a_foam_trucks_campaign_doses_foam_on_its_own_lay(tmp_path):
    truck = tmp_path / "truck.toml"
    foam = (TRUCK.parent / "foam.settings.toml").read_text(encoding="utf-8")
    truck.write_text(f'{foam}\n[preset3]\nlay = "{(TRUCK / "lays/blitz.toml").as_posix()}"\n')
    tables = Shift(1, 60, False, truck=settings_file.read(truck)).tables()
    played = scenario.parse(tables | {"config": "truck.toml"}, tmp_path / "case.toml")
    assert (played.dose.additive.name, played.settings["preset"]) == ("foam", 3)
    own = presets.preset_settings(played.lay, 3, played.settings["preset3_name"])
    assert own.items() <= played.settings.items()
    outcome = campaign.run(1, 60, failures=tmp_path, config=truck, healthy=True)
    assert outcome.result.additive_ml > outcome.result.water_l  # over 0.1 %; polymer is 0.015 %
