"""`pumppanel fit` on a department's yard test, and the way from it into a preset."""

import json
from dataclasses import replace

import pytest

from pumppanel.cli import main
from pumppanel.client import presets
from pumppanel.config import file
from pumppanel.errors import InputError
from pumppanel.files.layfile import read_lay
from pumppanel.fit import readings, store
from pumppanel.fit.hose import Line
from pumppanel.rigs.targets import connect, open_rig
from pumppanel_sim.hydraulics import Friction, water_at
from pumppanel_sim.hydraulics.water import GPM, INCH, PSI

HOSE = ["--length", "200 ft", "--bore", "1.75 in"]
ONE = ["--flow", "150 gpm", "--pump-pressure", "145 psi", "--nozzle-pressure", "100 psi", *HOSE]
TRUCK = """\
# Engine 7
[preset1]
name = "Leader"

[[preset1.section]]
name = "leader"
length = "100 ft"
hose = "US-2.5"

[[preset1.section]]
name = "line"  # the red one
from = "leader"
length = "200 ft"
Hose = "US-1.75"  # bought in May
nozzle = "fog-150"

# Spare
[preset2]
lay = "spare.toml"
"""
SPARE = 'section = [{ name = "a", length = "9 m", bore = "45 mm", darcy = 0.02 }]  # short\n'


@pytest.fixture
def truck(tmp_path):
    (tmp_path / "spare.toml").write_text(SPARE)
    (tmp_path / "truck.toml").write_bytes(TRUCK.replace("\n", "\r\n").encode())
    return tmp_path / "truck.toml"


@pytest.fixture
def fit(capsys):
    def fit(*arguments):
        assert main(["fit", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return fit


@pytest.mark.parametrize(
    "text",
    [
        "Tip,GPM,PDP (psi),NP (psi)\n7/8,161,99,50",
        "Nozzle,NP,PDP,gpm\nfog,50,99,161",
        "Tip size,Flow (GPM),Pump Discharge Pressure,Nozzle Pressure,Reaction\n1,161,99,50,60",
        "Pump RPM,Intake (psi),Pump outlet (psi),Nozzle inlet (psi),GPM\n1200,60,99,50,161",
        "Engine pressure;Pitot;Actual GPM\n99;50;161",
        "GPM,Pump,Nozzle PSI,Pitot PSI\n161,99,50,48",
        "GPM,PDP,NP,FL\n161,99,50,49",
        "l/min;Pumpendruck [bar];Strahlrohrdruck [bar]\n609,5;6,826;3,447\n0;0,0;0",
    ],
)
def test_reads_the_usual_headings(tmp_path, text):
    (tmp_path / "yard.csv").write_text(text)
    (found,) = readings.read(tmp_path / "yard.csv").readings
    assert (found.flow_m3s / GPM, found.drop_pa / PSI) == pytest.approx((161, 49), rel=1e-3)


def test_a_single_reading_has_no_interval(fit, tmp_path):
    (tmp_path / "one.csv").write_text("GPM,FL/100\n150,22.5")
    for found in fit(*ONE), fit(tmp_path / "one.csv", *HOSE):
        assert (found["hose"]["law"], found["hose"]["low"]) == ("nfpa_c", None)
        assert found["hose"]["value"] == pytest.approx(45 / 1.5**2 / 2)


def test_storing_changes_only_the_hose_of_that_bore(fit, truck):
    assert fit(*ONE, "--preset", 1, "--settings", truck)["stored"]["sections"] == ["line"]
    expected = TRUCK.replace('Hose = "US-1.75"', 'bore = "1.75 in"\nnfpa_c = 10.0')
    assert truck.read_bytes() == expected.replace("\n", "\r\n").encode()
    assert file.read(truck)["preset1_section2_coefficient"] == pytest.approx(10)
    fit(*ONE, "--preset", 2, "--settings", truck)
    expected = SPARE.replace('"45 mm", darcy = 0.02', '"1.75 in", nfpa_c = 10.0')
    assert truck.with_name("spare.toml").read_text() == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "give --preset with"),
        (["--preset", "3"], "preset3: has no sections"),
        (["--preset", "1", "--section", "lime"], "did you mean line"),
        (["--preset", "1", "--bore", "2 in"], "name one with --section: leader, line"),
        (["--preset", "1", "--nozzle-pressure", "150 psi"], "must be less"),
    ],
)
def test_a_refusal_leaves_the_file_alone(truck, capsys, options, cause):
    before = truck.read_bytes()
    assert main(["fit", *ONE, "--settings", str(truck), *options]) == 2
    assert cause in capsys.readouterr().err
    assert truck.read_bytes() == before


def test_storing_on_a_board(truck):
    edit = store.edit_file(truck, 1, (), 1.75 * INCH, {"bore": "1.75 in", "nfpa_c": 10.0})
    line = Line(1.75 * INCH, Friction("nfpa_c", 12), water_at(15))
    with connect("virtual") as device:
        device.apply(edit.old)
        assert store.copy_to_board(device, 1, edit)
        assert device.read(*presets.preset_registers(1)) == edit.new
        assert store.edit_board(device, 1, (), line) == (["2"], True)
        with pytest.raises(InputError, match="is not the file's"):
            store.copy_to_board(device, 1, edit)
        assert device.read(*edit.new) == edit.new | {"preset1_section2_coefficient": 12}


def test_a_fit_of_the_whole_preset_proves_it_until_it_is_edited(fit, truck):
    fit(*ONE, "--preset", 2, "--settings", truck)
    with open_rig() as rig:
        rig.device.apply(file.read(truck))
        proved = []
        for change in ({"preset": 1}, {"preset": 2}, {"preset2_section1_rise": -3}):
            rig.device.write(**change)
            rig.wait(1)
            proved.append(rig.device.get("proved"))
    assert proved == ["no", "yes", "no"]


@pytest.mark.parametrize("name", ["manifold", "automatic", "note959"])
def test_the_host_seals_a_preset_as_the_board_does(name):
    lay = read_lay(name)
    lay = replace(lay, sections=(replace(lay.sections[0], rise_m=-7), *lay.sections[1:]))
    settings = presets.preset_settings(lay, 3)
    with open_rig() as rig:
        rig.device.apply(settings | presets.fitted_proof(settings, 3) | {"preset": 3})
        rig.wait(1)
        assert rig.device.get("proved") == "yes"
