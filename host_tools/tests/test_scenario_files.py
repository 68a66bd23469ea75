"""Reading scenario files: what is understood, and what is refused by name."""

import pytest

from pumppanel.errors import InputError
from pumppanel.harness import scenario

LINE = 'lay = "preconnect"\n'
MANIFOLD = 'lay = "manifold"\n'


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "case.toml"
    path.write_text(text if "duration" in text else 'duration = "10 s"\n' + text, encoding)
    return scenario.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_type_it(tmp_path, encoding):
    text = """Duration = "1,5 min"
        [Additive]
        Product = "PEO-Slurry"
        [rig]
        temperature = "68 °F"
        [[Event]]
        at = "30 s"
        fault = "Tach Lost"
        [[event]]
        at = "500 ms"
        flow = "100 GPM"
    """
    found = load(tmp_path, text.replace("Duration", "# duration\nDuration"), encoding)
    assert found.frames == 4500
    assert found.rig.temperature_c == pytest.approx(20)
    assert found.settings["dosing"] == "on"
    assert [(a.frame, a.kind, a.name) for a in found.actions] == [
        (25, "flow", ""),
        (1500, "fault", "tach-lost"),
    ]
    assert found.actions[0].value == pytest.approx(378.54, abs=0.01)


def test_later_sources_of_settings_win(tmp_path):
    (tmp_path / "truck.toml").write_text(
        '[operation]\nconcentration = "20 ppm"\naltitude = "100 m"\n'
        'assumed_temperature = "5 degC"\n[bus]\nunit = 7\n'
    )
    text = 'lay = "note959"\nconfig = "truck.toml"\nsettings = { altitude = "1000 ft" }'
    settings = load(tmp_path, text).settings
    assert settings["preset1_section1_length"] == 304.8
    assert (settings["concentration"], settings["assumed_temperature"]) == (20, 5)
    assert settings["altitude"] == 305
    assert not {"unit", "dosing"} & set(settings)


@pytest.mark.parametrize(
    ("text", "truck", "system"),
    [
        ('rig.pressure = "7 bar"', 'max_pressure = "15 bar"', "metric"),
        ('rig.pressure = "100 psi"', 'max_pressure = "15 bar"', "us"),
        ('rig.pressure = "7 bar"', 'units = "us"', "us"),
        ("", 'max_pressure = "250 psi"', "us"),
        ('event = [{ at = "0 s", flow = "90 igpm" }]', 'units = "us"', "uk"),
    ],
)
def test_the_units_are_those_of_the_board_or_the_files(tmp_path, text, truck, system):
    (tmp_path / "truck.toml").write_text(f"[operation]\n{truck}")
    assert load(tmp_path, f'config = "truck.toml"\n{text}').system == system


@pytest.mark.parametrize("rig", ["", "rig.current_loops = true"])
def test_a_truck_file_fits_its_line_transducers(tmp_path, rig):
    (tmp_path / "truck.toml").write_text('[line_transducers]\noutlet2_signal = "current"')
    found = load(tmp_path, f'config = "truck.toml"\n{rig}')
    assert (found.needs, found.fitted) == (["pins"], ("converter2",))
    assert found.rig.line_transducers
    assert found.rig.current_loops or found.rig.outlet_loops == (2,)


def test_needs_are_known_before_the_run(tmp_path):
    text = """event = [{ at = "1 s", power = "cut" }, { at = "5 s", inject = "ctrl-c" }]
        expect = [{ pin = "lamp", is = "off" }, { display = "PUMP" }]"""
    assert load(tmp_path, text).needs == ["ctrl-c", "pins", "power"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# no duration", "duration is missing"),
        ("duration = 60", "duration: 60 has no unit"),
        ('duration = "-1 s"', "under the limit"),
        ("version = 2", "needs a newer pumppanel"),
        ("sed = 1", "did you mean seed"),
        ('lay = "absent.toml"', "lay: .*absent.toml: No such file"),
        ('config = "absent.toml"', "config: .*absent.toml: No such file"),
        ('[rig]\nsupply = "90 V"', "rig: supply: .*32"),
        ('[rig]\nsupply = "12 bar"', "supply: bar is a unit of pressure"),
        ('[settings]\nflow = "1 L/min"', "flow is a reading"),
        ('[settings]\nbaud = "9600"', "belongs to the harness"),
        ('[settings]\nservice_mode = "manual"', "is not stored"),
        ('[settings]\nconcentration = "5000 ppm"', "outside 1.0 to 1000"),
        ('[[event]]\nflow = "1 L/min"', "event 1: at is missing"),
        ('[[event]]\nat = "1 s"', "does nothing"),
        ('[[event]]\nat = "11 s"\nrefill = true', "after the end"),
        ('[[event]]\nat = "1 s"\nfault = "tach-los"', "did you mean tach-lost"),
        ('[[event]]\nat = "1 s"\nflow = "-5 L/min"', "under the limit"),
        ('[[event]]\nat = "1 s"\nthrottle = "50 %"', "needs a lay"),
        ('[[event]]\nat = "1 s"\nrefill = true\nover = "1 s"', "over: belongs with"),
        ('[[event]]\nat = "1 s"\nrefill = true\nhold = "1 s"', "hold: belongs with press"),
        (LINE + '[[event]]\nat = "1 s"\nvalve = { atack = "0 %" }', "did you mean attack"),
        (LINE + '[[event]]\nat = "1 s"\nflow = "1 L/min"\nthrottle = "5 %"', "only one of"),
        (LINE + 'event = [{ at = "1 s", fault = "hose-kink", on = "atack" }]', "mean attack"),
        (LINE + 'event = [{ at = "1 s", fault = "tach-lost", on = "attack" }]', "on: belongs"),
        ('event = [{ at = "1 s", gate = { attack = "5 %" } }]', "gate: needs a lay"),
        (MANIFOLD + 'event = [{ at = "1 s", gate = { left = "5 %" } }]', "left: does not start"),
        ('[[expect]]\nis = "on"', "give one of truth"),
        ('[[expect]]\nregister = "flow"', "give one of is"),
        ('[[expect]]\nregister = "flow"\nis = 400', "has no unit"),
        ('[[expect]]\nregister = "flow"\nis = "true suction"', "not in the same unit"),
        ('[[expect]]\nregister = "dosing"\nmin = "on"', "is not a number"),
        ('[[expect]]\ntruth = "flow"\nis = "1 gpm"\ntolerance = 3', "write it in %"),
        ('[[expect]]\ntruth = "flow"\nis = "1 gpm"\nwindow = "11 s"', "after the end"),
        ('[[expect]]\nalarm = "no-gain"\nat = "9 s"\nwithin = "2 s"', "after the end"),
        ('[[expect]]\nalarm = "no-gain"\nat = "5 s"\nuntil = "2 s"', "until: comes before"),
    ],
)
def test_a_bad_file_is_refused_in_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(tmp_path, text)
    assert "case.toml" in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('operator = "obeys"', "operator: needs a lay"),
        (LINE + 'operator = "obays"', "operator: .*obeys"),
        (LINE + 'presets = ["absent.toml"]', "presets: .*absent.toml"),
        ('rig = { base = "ruff" }', "base: .*rough"),
    ],
)
def test_the_operator_the_presets_and_the_rig_are_checked(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, text)
