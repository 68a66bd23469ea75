"""A pumper's lays against pump operators' problems, worked here from the standard formulas."""

import json
import math

import pytest
from pytest import approx  # noqa: PT013

from pumppanel.calc import board as on_board
from pumppanel.calc.firmware import Calculator
from pumppanel.cli import main
from pumppanel.client import lines, presets
from pumppanel.config import board, file
from pumppanel.errors import InputError
from pumppanel.files.layfile import read_lay
from pumppanel.files.units import System
from pumppanel.rigs.targets import connect
from pumppanel.terminal import readout
from pumppanel_sim.hydraulics import pump_gated, pump_needed, solve_flow
from pumppanel_sim.hydraulics.water import GPM, LPM, PSI

CLOSE = 0.015
KPA_PER_PSI, LPM_PER_GPM = PSI / 1000, GPM / LPM
FOG = '{ flow = "150 gpm", pressure = "100 psi" }'
AUTOMATIC = FOG[:-2] + ', kind = "automatic", range = ["70 gpm", "200 gpm"] }'
SELECTABLE = FOG[:-2] + ', kind = "selectable", settings = ["95 gpm", "150 gpm", "200 gpm"] }'
BIG = '{ flow = "265 gpm", pressure = "50 psi" }'
MONITOR = '{ flow = "600 gpm", pressure = "80 psi", kind = "smooth" }'


def loss(c, gpm, feet):
    return c * (gpm / 100) ** 2 * feet / 100


def section(name, feet, size, nozzle="", more=""):
    hose = f'hose = "US-{size}"' if isinstance(size, int | float) else size
    end = nozzle and f"nozzle = {nozzle}"
    return f'[[section]]\nname = "{name}"\nlength = "{feet} ft"\n{hose}\n{end}\n{more}\n'


def siamese(a=2.5, b=3, feet=300, more=""):
    join = 'from = ["a", "b"]\nappliance = "25 psi"'
    lines = section("a", feet, a, more=more) + section("b", 300, b)
    return lines + section("monitor", 1, 4, MONITOR, join)


TWO_LINES = section("cross", 200, 1.75, FOG) + section("big", 200, 2.5, BIG)


@pytest.fixture
def save(tmp_path):
    def save(text, name="lay.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.fixture
def calc(save, capsys):
    def calc(text, *options):
        assert main(["calc", str(save(text)), *map(str, options), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return calc


def psi(kpa):
    return kpa / KPA_PER_PSI


AUTOMATIC_PSI = {50: 100 * (50 / 70) ** 2, 98: 100, 190: 100, 220: 100 * (220 / 200) ** 2}


@pytest.mark.parametrize(("gpm", "nozzle_psi"), AUTOMATIC_PSI.items())
def test_an_automatic_holds_its_pressure_only_within_its_range(calc, gpm, nozzle_psi):
    pump = f"{nozzle_psi + loss(15.5, gpm, 200)} psi"
    found = calc(section("line", 200, 1.75, AUTOMATIC), "--pump-pressure", pump)
    line = found["sections"]["line"]
    assert found["flow_lpm"] / LPM_PER_GPM == approx(gpm, rel=CLOSE)
    assert psi(line["nozzle_kpa"]) == approx(nozzle_psi, rel=CLOSE)
    assert line["reaction_n"] / 4.448 == approx(0.0505 * gpm * nozzle_psi**0.5, rel=CLOSE)
    assert bool(found["warnings"]) == (gpm != 190)


def test_rated_gives_an_automatic_its_flow_beside_a_fixed_nozzle(calc):
    found = calc(section("auto", 200, 1.75, AUTOMATIC) + section("big", 200, 2.5, BIG), "--rated")
    assert psi(found["pump_kpa"]) == approx(100 + loss(15.5, 150, 200), rel=CLOSE)
    assert found["sections"]["auto"]["flow_lpm"] / LPM_PER_GPM == approx(150, rel=CLOSE)


def test_a_selectable_nozzle_has_a_pump_pressure_for_each_setting(save, capsys):
    lay = save(section("line", 200, 1.75, SELECTABLE))
    assert main(["calc", str(lay), "--rated"]) == 0
    rows = (f"line {gpm} {math.ceil(100 + loss(15.5, gpm, 200))}" for gpm in (95, 150, 200))
    assert " ".join(rows) in " ".join(capsys.readouterr().out.split())


def test_unequal_lines_share_the_flow_into_a_siamese(calc):
    found = calc(siamese(), "--rated")
    c = (2**-0.5 + 0.8**-0.5) ** -2
    assert psi(found["pump_kpa"]) == approx(loss(c, 600, 300) + 25 + 80, rel=CLOSE)
    assert found["sections"]["a"]["flow_lpm"] / LPM_PER_GPM == approx(600 * (c / 2) ** 0.5)


@pytest.mark.parametrize(("gpm", "allowed"), [(300, 0), (350, 0), (351, 10), (500, 10)])
def test_an_allowance_applies_only_above_its_flow(calc, gpm, allowed):
    lay = section("line", 300, 3, more='appliance = "10 psi above 350 gpm"')
    expected = loss(0.8, gpm, 300) + allowed
    assert psi(calc(lay, "--flow", f"{gpm} gpm")["pump_kpa"]) == approx(expected, rel=CLOSE)
    between = calc(lay, "--pump-pressure", f"{loss(0.8, 350, 300) + 5} psi")
    assert between["flow_lpm"] / LPM_PER_GPM == approx(350, rel=0.002)


@pytest.mark.parametrize(
    ("hose", "bar"),
    [
        ('bore = "75 mm"\nfriction = "1.2 bar per 100 m at 800 L/min"', 1.2),
        ('bore = "75 mm"\nfriction = "1,2 bar/100 m bei 800 l/min"', 1.2),
        ('bore = "75 mm"\nfriction = "1.2 kPa per m @ 800 lpm"', 1.2),
        ('hose = "B75-taught"', 1.2),
        ('hose = "B75-taught-high"', 1.3),
        ('hose = "75 mm"', 0.91),
    ],
)
def test_friction_as_brigades_write_it(calc, hose, bar):
    found = calc(f'[[section]]\nname = "b"\nlength = "500 m"\n{hose}', "--flow", "600 L/min")
    assert found["pump_kpa"] / 100 == approx(bar * 5 * (600 / 800) ** 2, rel=CLOSE)


@pytest.mark.parametrize(("inches", "rated"), [(1.25, 50), (1.5, 80), (2, 80)])
def test_a_master_tip_typed_by_size_works_at_80_psi(calc, inches, rated):
    more = 'parallel = 2\nappliance = "25 psi"'
    found = calc(section("gun", 200, 3, f'"{inches} in"', more), "--rated")
    gpm = 29.7 * inches**2 * rated**0.5
    assert psi(found["pump_kpa"]) == approx(rated + 25 + loss(0.8, gpm / 2, 200), rel=CLOSE)


def test_gating_two_discharges(calc, tmp_path):
    found = calc(TWO_LINES, "--gated", "--chart", tmp_path / "chart.html")
    cross, big = found["sections"].values()
    assert psi(found["pump_kpa"]) == approx(100 + loss(15.5, 150, 200), rel=CLOSE)
    assert psi(big["gate_kpa"]) == approx(50 + loss(2, 265, 200), rel=CLOSE)
    assert (cross["gate_kpa"], psi(big["nozzle_kpa"])) == approx((found["pump_kpa"], 50))
    assert found["flow_lpm"] / LPM_PER_GPM == approx(415)
    assert "<td>Gate big to</td><td>265</td><td>78</td>" in (tmp_path / "chart.html").read_text()
    assert calc(TWO_LINES, "--rated")["sections"]["big"]["gate_kpa"] is None


def test_gating_at_a_wye_spares_the_supply_line(calc):
    found = calc(WYE, "--gated")
    by_hand = 100 + loss(15.5, 150, 150) + 0.434 * 30 + 10 + loss(0.8, 415, 300)
    assert psi(found["pump_kpa"]) == approx(by_hand, rel=CLOSE)
    assert psi(found["sections"]["big"]["gate_kpa"]) == approx(50 + loss(2, 265, 100), rel=CLOSE)
    assert found["pump_needed_kpa"] > 1.05 * found["pump_kpa"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (section("a", 9, 2, AUTOMATIC.replace("150", "250")), "flow: 250 gpm is outside"),
        (section("a", 9, 2, FOG[:-2] + ', kind = "automatic" }'), "range: expected flows"),
        (section("a", 9, 2, AUTOMATIC.replace("automatic", "fog")), "range: belongs only"),
        (section("a", 9, 2, SELECTABLE.replace("150", "125", 1)), "not one of the nozzle's"),
        (section("a", 9, 2, FOG, 'appliance = "10 psi above 9 m"'), "appliance: m is a unit of"),
        (section("a", 9, 'bore = "2 in"\nfriction = "1 bar"', FOG), "friction: write it like"),
        (siamese(more='rise = "5 m"'), "same rise"),
        (siamese(more=f"nozzle = {FOG}"), "can feed nothing else"),
        (siamese().replace('"a", "b"', '"a", "A"'), "different sections"),
        (siamese().replace('"a", "b"', '"a", 2'), "from: expected text"),
        (siamese(more='from = "c"') + section("c", 9, 3, FOG), "start at the same place"),
        (TWO_LINES.replace("nozzle", "outlet = 3\nnozzle"), "are both on outlet 3"),
        (section("a", 9, 2, FOG, "outlet = 5"), "outlet: 5 is over the limit of 4"),
        (siamese() + "outlet = 1", "only a section that starts at the pump"),
        (TWO_LINES + section("fill", 50, 2), "'fill' has no nozzle"),
    ],
)
def test_a_lay_that_cannot_be_is_refused(save, capsys, text, cause):
    assert main(["calc", str(save(text)), "--gated"]) == 2
    assert cause in capsys.readouterr().err


ROUGH, HAZEN = 'bore = "{} mm"\nroughness = "0.1 mm"', 'bore = "{} mm"\nhazen_williams = 130'
JOINED = {
    "nfpa-c": siamese(),
    "roughness": siamese(ROUGH.format(64), ROUGH.format(75), 150),
    "hazen-williams": siamese(HAZEN.format(64), HAZEN.format(75), 500, "parallel = 2"),
    "mixed": siamese(HAZEN.format(64), more="fittings_k = 6"),
}


def test_the_board_holds_an_automatic_and_joined_lines(save):
    with connect("virtual") as device, Calculator(device) as board:
        automatic = read_lay("automatic")
        for gpm, nozzle_psi in AUTOMATIC_PSI.items():
            found = board.solve(automatic, gpm * GPM)
            assert found.sections["line"].nozzle_pa / PSI == approx(nozzle_psi, rel=CLOSE)
            assert found.pump_pa / PSI == approx(nozzle_psi + loss(15.5, gpm, 200), rel=CLOSE)
        for law, text in JOINED.items():
            lay = read_lay(save(text))
            assert presets.section_names(lay) == ["a + b", "monitor"]
            assert law in ("mixed", presets.preset_settings(lay)["preset1_section1_law"])
            for flow in (300 * GPM, 900 * GPM):
                truth, found = solve_flow(lay, flow), board.solve(lay, flow)
                lost_pa = truth.pump_pa - truth.sections["a"].end_pa
                assert found.pump_pa == approx(truth.pump_pa, rel=CLOSE)
                assert found.pump_pa - found.sections["a + b"].end_pa == approx(lost_pa, rel=CLOSE)


@pytest.mark.parametrize("text", JOINED.values(), ids=JOINED)
def test_treated_water_crosses_the_stored_section_no_sooner_than_the_slower_line(save, text):
    lay = read_lay(save(text))
    stored = presets.preset_lay(presets.preset_settings(lay)).section("1")
    for flow in (200 * GPM, 600 * GPM, 1000 * GPM):
        results = solve_flow(lay, flow).sections
        slower_s = max(lay.section(name).volume_m3 / results[name].flow_m3s for name in "ab")
        assert slower_s <= stored.volume_m3 / flow <= 1.2 * slower_s


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (section("a", 200, 1.75, AUTOMATIC.replace("200", "3000")), "'a' .* nozzle most"),
        (section("a", 9, 2, FOG, 'appliance = "9 psi above 3000 gpm"'), "'a' .* threshold"),
        (siamese(more='appliance = "30 psi"'), "can stand still"),
        (siamese(feet=50, more='appliance = "13 psi"'), "no one section is within 1.5 %"),
    ],
)
def test_what_a_preset_cannot_hold_is_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        presets.preset_settings(read_lay(save(text)))


MANY = SELECTABLE.replace('"95 gpm"', '"30 gpm", "60 gpm", "95 gpm", "125 gpm"')
WYE = section("supply", 300, 3, more='appliance = "10 psi above 350 gpm"')
WYE += section("up", 150, 1.75, AUTOMATIC, 'from = "supply"\nrise = "30 ft"')
WYE += section("big", 100, 2.5, BIG, 'from = "supply"')


def stored(lay, field):
    settings = presets.preset_settings(lay)
    return [settings[f"preset1_nozzle{n}_{field}"] for n in range(1, 5)]


@pytest.mark.parametrize(
    ("nozzle", "gpm"),
    [
        (AUTOMATIC, [70, 113.3, 156.7, 200]),
        (SELECTABLE, [95, 150, 0, 200]),
        (MANY, [95, 125, 150, 200]),
        (FOG, [0, 0, 0, 0]),
    ],
)
def test_a_preset_holds_the_flows_that_a_nozzle_can_be_set_to(save, nozzle, gpm):
    lay = read_lay(save(section("line", 200, 1.75, nozzle)))
    flows = [stored(lay, field)[0] / LPM_PER_GPM for field in ("flow", *presets.NOZZLE_FLOWS)]
    assert flows == approx([150, *gpm], abs=0.1)


@pytest.mark.parametrize(
    ("text", "outlets"),
    [
        (TWO_LINES, [1, 2, 0, 0]),
        (TWO_LINES + "outlet = 1", [2, 1, 0, 0]),
        (TWO_LINES + 'outlet = "none"', [1, 0, 0, 0]),
        (section("own", 100, 1.75, MANY) + WYE, [1, 2, 2, 0]),
        (siamese() + section("line", 200, 1.75, SELECTABLE), [3, 0, 0, 0]),
        (section("line", 200, 1.75, AUTOMATIC.replace("150", "200")), [1, 0, 0, 0]),
    ],
)
@pytest.mark.parametrize("system", System)
def test_a_backup_keeps_outlets_allowances_and_nozzles(save, text, outlets, system):
    lay = read_lay(save(text))
    assert stored(lay, "outlet") == outlets
    settings = presets.preset_settings(lay)
    backup = file.dump(settings, system)
    assert "registers" not in backup
    assert file.read(save(backup)) == settings


def test_a_file_of_the_first_release_leaves_nothing_stale_and_passes_for_its_own_preset(save):
    old = file.read(save(TWO_LINES.replace("[[", "[[preset1."), "old.toml"))
    with connect("virtual") as device:
        board.change(device, presets.preset_settings(read_lay(save(WYE))))
        board.change(device, old)
        assert device.read(*old) == old
        device.apply({"preset1_nozzle1_outlet": 0, "preset1_nozzle2_outlet": 0})
        assert not board.compare(device, old)
        fitted = board.compare(device, old | {"outlet2_signal": "voltage"})
        assert [each.wanted for each in fitted] == ["voltage", 1, 2]


def test_the_board_gates_as_the_planner_does_and_is_left_as_it_was(save):
    riser = section("riser", 100, 3, FOG) + section("top", 100, 1.75, FOG, 'from = "riser"')
    told = {"line1_valve": "shut", "line2_floors": 2}
    with connect("virtual") as device:
        device.apply(presets.preset_settings(read_lay("two-lines")))
        device.sleep(0.2)
        device.write(**told)
        for text in (TWO_LINES, WYE, riser, siamese() + section("line", 200, 1.75, AUTOMATIC)):
            lay = read_lay(save(text))
            truth = pump_gated(lay)
            found = on_board.ask(device, lay, truth.flow_m3s, gated=True)
            assert found["pump_kpa"] * 1000 == approx(truth.pump_pa, rel=CLOSE)
            assert found["pump_needed_kpa"] * 1000 == approx(pump_needed(lay).pump_pa, rel=CLOSE)
            assert found["flow_lpm"] * LPM == approx(truth.flow_m3s, rel=CLOSE)
            gates = {name.split()[0]: s["gate_kpa"] for name, s in found["sections"].items()}
            gates = {name: kpa * 1000 for name, kpa in gates.items() if kpa}
            assert len(gates) == (1 if text is riser else 2)
            assert gates == approx({n: truth.sections[n].gate_pa for n in gates}, rel=CLOSE)
        device.sleep(2)  # for the board to load its own preset again
        assert device.read(*told) == told
        shown = [(line.state, line.floors) for line in lines.read(device)[0]]
        assert shown == [("shut", 0), ("open", 2)]


def test_each_line_is_put_in_words_and_an_automatic_leads_with_its_flow(save):
    lay = read_lay(save(section("a", 200, 1.75, AUTOMATIC) + section("b", 200, 1.75, SELECTABLE)))
    values = presets.preset_settings(lay) | {"preset": 1, "suspect_line": 1}
    values |= {"proposal": "shut", "proposed_lines": ("line2",), "line2_state": "gated"}
    for n in (1, 2):
        values |= {f"nozzle{n}_flow": 378.5, f"nozzle{n}_tip_pressure": 689.5, f"line{n}_share": 67}
    values |= {"line2_gate": 900, "line2_pressure": 1000, "line1_lengths": 2, "line1_floors": -1}
    found = lines.lines_of(values | {"line2_setting": 1})
    assert [readout.line_in_words(line, System.US) for line in found] == [
        "open, 100 gpm (67 % of that wanted), nozzle 100.0 psi, BURST OR KINK?, "
        "+2 lengths, -1 floor",
        "gated, nozzle 100.0 psi, 100 gpm, gate to 130.5 psi, 145.0 psi after the valve, "
        "SHUT? Hold ACK, set to 95 gpm",
    ]


def test_one_pump_chart_of_a_whole_truck(calc, save, capsys, tmp_path):
    save(TWO_LINES, "two.toml")
    truck = (
        '[operation]\nunits = "metric"\nmax_pressure = "11 bar"\n[preset1]\nname = "<Monitor>"\n'
    )
    truck += siamese().replace("[[", "[[preset1.")
    truck += '[preset2]\nempty = true\n[preset3]\nlay = "two.toml"\n'
    found = calc(truck, "--chart", tmp_path / "chart.html")
    assert list(found["presets"]) == ["preset1", "preset3"]
    assert psi(found["presets"]["preset3"]["sections"]["big"]["gate_kpa"]) == approx(78, abs=0.2)
    assert found["warnings"] == ["3 two: this is over the truck's limit of 11.00 bar."]
    assert "<td>1 &lt;Monitor&gt;</td><td>9.5</td>" in (tmp_path / "chart.html").read_text()
    assert main(["calc", str(save(truck.replace('units = "metric"', "")))]) == 0
    assert "big 200 ft of 2.50 in 265 50.0 78" in " ".join(capsys.readouterr().out.split())
    assert main(["calc", str(save('[operation]\nunits = "us"'))]) == 2
    assert "no preset holds a lay" in capsys.readouterr().err
