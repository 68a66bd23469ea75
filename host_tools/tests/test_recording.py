"""`record` and `replay`."""

import csv
import json
import shutil
import tracemalloc

import pytest

from pumppanel.cli import main
from pumppanel.errors import InputError
from pumppanel.recording.logfile import Reader, Sample
from pumppanel.recording.playback import Playback
from pumppanel.recording.recorder import record
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.paths import FIRMWARE_DIR


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """14 s with a flow step, a button press and a failed sensor, and the plant's own counts."""
    path = tmp_path_factory.mktemp("recording") / "run.jsonl"
    with open_rig() as rig:
        plant = rig.plant
        events = {
            125: lambda: plant.hold_flow(400),
            350: lambda: plant.hold_flow(800),
            400: lambda: plant.buttons.add("concentration"),
            415: plant.buttons.clear,
            550: lambda: plant.faults.add("suction-open"),
            700: lambda: plant.hold_flow(0),
        }
        rig.device.write(dosing="on", discharge_zero=50, line1_floors=2)
        rig.observers.append(lambda rig: events.get(rig.frames, list)())
        record(rig.device, path, lambda _: rig.time_s >= 15.6)
    return path, plant.truth


def samples(path):
    return [entry for entry in Reader(path) if isinstance(entry, Sample)]


def replayed(capsys, *arguments):
    assert main(["replay", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_no_pulse_is_lost_on_the_way_to_the_log_or_back(run):
    path, truth = run
    first, *_, last = samples(path)
    assert (last.flow_pulses, last.tach_pulses) == (truth.flow_pulses, truth.tach_pulses)
    playback, pulses = Playback(Reader(path), first), 0
    while not playback.finished:
        pulses += len(playback.step().flow_edges_us)
    assert pulses == truth.flow_pulses


def test_settings_that_the_first_release_would_refuse_are_kept_apart(run):
    header = json.loads(run[0].read_text().splitlines()[0])
    assert "lowest_flow" not in header["settings"]
    assert Reader(run[0]).settings["lowest_flow"] == 45


def test_what_the_panel_was_told_of_a_line_is_logged_apart_from_the_settings(run):
    assert '{"settings":{},"lines":{"line1_floors":2}}' in run[0].read_text()
    assert {"line1_floors": 2} in list(Reader(run[0]))


def test_the_estimate_is_logged_apart_from_the_samples(run):
    entries = [json.loads(line) for line in run[0].read_text().splitlines()[1:]]
    first, *_ = (entry for entry in entries if "estimate" in entry)
    assert first["settings"] == {}
    assert {"line1_phase", "loss_seen", "loss_spread", "explanation"} <= set(first["estimate"])


def test_a_replay_gives_the_recorded_results_again(run, capsys, tmp_path):
    result = replayed(capsys, run[0], "--trace", tmp_path / "trace.csv")
    for name in ("flow", "discharge", "additive_demand", "additive_rate"):
        means = result["readings"][name]
        assert means["replayed"] == pytest.approx(means["recorded"], rel=0.05), name
    duty = replayed(capsys, run[0], "--injector", "model")["readings"]["duty"]  # the loop closed
    assert duty["replayed"] == pytest.approx(duty["recorded"], rel=0.05)
    seconds = result["alarm_seconds"]["suction-fault"]
    assert seconds["replayed"] == pytest.approx(seconds["recorded"], abs=0.2)
    assert all(both["recorded"] for both in result["alarm_seconds"].values())
    with (tmp_path / "trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == round(result["duration_s"] * 50)
    late = rows[480]  # after the button raised the set point to 40 ppm: 800 L/min at 20 %
    assert float(late["replayed_additive_demand"]) == pytest.approx(160, rel=0.03)


def test_other_settings_give_other_results(run, capsys, tmp_path):
    (tmp_path / "new.toml").write_text('[sensors]\nmeter1_k = "20 1/L"')
    options = [
        "--settings",
        tmp_path / "new.toml",
        "--set",
        "concentration=50 ppm",
        "--injector",
        "model",
    ]
    readings = replayed(capsys, run[0], *options)["readings"]
    assert readings["flow"]["replayed"] == pytest.approx(readings["flow"]["recorded"] / 2, rel=0.02)
    demand, rate = readings["additive_demand"], readings["additive_rate"]
    assert demand["replayed"] == pytest.approx(readings["flow"]["replayed"] * 0.25, rel=0.02)
    served = rate["recorded"] / demand["recorded"]  # under 1, since the reading is filtered
    assert rate["replayed"] / demand["replayed"] == pytest.approx(served, rel=0.05)


def test_other_firmware_gives_other_results(run, capsys, tmp_path):
    firmware = shutil.copytree(FIRMWARE_DIR, tmp_path / "firmware")
    main_py = firmware / "main.py"
    blind = "import machine\nmachine.ADC.read_u16 = lambda self: 0\n"
    main_py.write_text(blind + main_py.read_text())
    alarms = replayed(capsys, run[0], "--firmware", firmware)["alarm_seconds"]
    assert alarms["discharge-fault"]["replayed"] > 13
    assert alarms["discharge-fault"]["recorded"] == 0


def test_a_crash_at_any_byte_costs_only_the_last_sample(run, tmp_path):
    header, *lines = run[0].read_bytes().splitlines(keepends=True)
    for size in range(1, len(lines[3]) - 1, 7):
        for padding in (b"", bytes(100)):
            (tmp_path / "cut").write_bytes(b"".join([header, *lines[:3], lines[3][:size], padding]))
            log = Reader(tmp_path / "cut")
            assert (list(log), log.torn) == (samples(run[0])[:3], True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_saved_again_on_windows_reads_the_same(run, tmp_path, encoding):
    (tmp_path / "log").write_text(run[0].read_text() + "\n", encoding, newline="\r\n")
    assert samples(tmp_path / "log") == samples(run[0])


@pytest.mark.parametrize(
    ("line", "old", "new", "complaint"),
    [
        (0, '"version": 1', '"version": 2', "version: 2 needs a newer"),
        (0, "pumppanel-recording", "other", "is not a log"),
        (0, '"altitude": 0', '"altitude": 9000', "altitude: 9000 is outside"),
        (5, "]\n", "\n", "line 6: is damaged"),
        (5, "[", "[-", "line 6: time_us"),
        (5, "[", "[0,", "line 6: expected a list of 21"),
        (5, '"running"', '"dozing"', "line 6: dosing_state"),
    ],
)
def test_a_bad_log_is_refused_with_its_place(run, tmp_path, line, old, new, complaint):
    lines = run[0].read_text().splitlines(keepends=True)
    lines = [each for each in lines if '"estimate"' not in each[:30]]
    lines[line] = lines[line].replace(old, new, 1)
    (tmp_path / "bad").write_text("".join(lines))
    with pytest.raises(InputError, match=complaint):
        samples(tmp_path / "bad")


def test_time_and_pulses_keep_rising_through_a_power_cut(tmp_path):
    with open_rig() as rig:
        rig.plant.hold_flow(600)
        events = {150: rig.power_off, 300: rig.power_on}
        rig.observers.append(lambda rig: events.get(rig.frames, list)())
        summary = record(rig.device, tmp_path / "log", lambda _: rig.time_s >= 8)
    assert summary.gaps == 1
    first, *_, last = samples(tmp_path / "log")
    seconds = (last.time_us - first.time_us) / 1e6
    assert last.flow_pulses == pytest.approx(100 * (seconds - 3), abs=40)


def test_playback_keeps_no_more_for_a_longer_log(run, tmp_path):
    def peak_bytes(count):
        header, sample = run[0].read_text().splitlines()[0], samples(run[0])[0]
        rows = (sample._replace(time_us=80_000 * n, flow_pulses=9 * n) for n in range(count))
        (tmp_path / "long").write_text("\n".join([header, *map(json.dumps, rows)]))
        playback = Playback(Reader(tmp_path / "long"), sample)
        tracemalloc.start()
        while not playback.finished:
            playback.step()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(1000) < peak_bytes(100) + 20_000


def test_the_record_command_keeps_an_existing_file(tmp_path, capsys):
    command = ["record", str(tmp_path / "log"), "--duration", "1 s", "--json"]
    assert main(command) == 0
    assert json.loads(capsys.readouterr().out)["samples"] == len(samples(tmp_path / "log")) > 10
    before = (tmp_path / "log").read_bytes()
    assert main(command) == 2
    assert (tmp_path / "log").read_bytes() == before
    assert main([*command, "--force", "--flow", "500 L/min"]) == 0
    assert (tmp_path / "log.1.bak").read_bytes() == before
    assert json.loads(before.splitlines()[0])["simulated"] is True
