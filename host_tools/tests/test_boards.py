"""Board descriptions, their error budgets, and `pumppanel boards`."""

import json
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from pumppanel import cli
from pumppanel.boards import budget, constants, description, picture, tables
from pumppanel.errors import InputError
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.pins import BUZZER, LAMP
from pumppanel_sim.plant import Plant
from pumppanel_sim.wiring import BOARDS_DIR, PICO, shipped, shipped_names

every_board = pytest.mark.parametrize("name", shipped_names())


def edited(name, old, new):
    text = (BOARDS_DIR / f"{name}.toml").read_text("utf-8")
    assert old in text
    return text.replace(old, new, 1)


@every_board
def test_a_shipped_board_passes_the_checks_and_survives_a_round_trip(name):
    board = shipped(name)
    assert description.load(BOARDS_DIR / f"{name}.toml") == board
    again = description.parse(description.dump(board), "copy")
    assert (again, again.name, again.title) == (board, name, board.title)
    assert tables.pin_rows(again) == tables.pin_rows(board)
    assert budget.errors(again) == budget.errors(board)


def test_only_a_board_with_a_relay_needs_the_second_version():
    assert description.dump(PICO).startswith("version = 1\n")
    assert description.dump(shipped("iono-rp")).startswith("version = 2\n")


@pytest.mark.parametrize(("fault", "most_an_hour"), [("discharge-open", 0), ("silence", 180)])
def test_relays_are_not_flashed(fault, most_an_hour):
    """An alarm that nobody acknowledges, and the wink of a board whose HMI has gone."""
    plant, seen = Plant(), []
    with open_rig(plant=plant, board="iono-rp", poll=True) as rig:
        rig.silent = fault == "silence"
        plant.faults.update({fault} - {"silence"})
        assert rig.wait_until(lambda: rig.outputs.level(LAMP), 5)
        rig.observers.append(lambda rig: seen.append(rig.outputs))
        rig.wait(20)
    for pin, most in ((LAMP, most_an_hour), (BUZZER, 180)):
        closings = sum(now.level(pin) > before.level(pin) for before, now in pairwise(seen))
        assert closings * 180 <= most
    assert any(each.level(BUZZER) for each in seen) == (fault != "silence")


REFUSALS = {
    "pico": [
        ("gpio = 18", "gpio = 19", "GP19 is used twice: by lamp and by buzzer"),
        ("gpio = 18", "gpio = 4", "GP4 is used twice: by lamp and by display sda"),
        ("gpio = 18", "gpio = 26", "GP26 is used twice: by lamp and by suction"),
        ("gpio = 18", "gpio = 30", "lamp: gpio: 30 is no pin"),
        ("gpio = 18", "gpio = true", "lamp: gpio: True is no pin"),
        ("gpio = 18,", "", "lamp: gpio is missing"),
        ("gpio = 18", 'gpio = 18, pull = "up"', "lamp: unknown key 'pull'"),
        ("lamp =", "lamps =", "did you mean lamp"),
        ("lamp =", "# ", "pins: lamp is missing"),
        ("injector_pwm =", "# ", "pins: injector_pwm is missing"),
        ("page =", "# ", "page is missing; a board has all six buttons or none"),
        ("gpio = 0", "gpio = 3", "bus_tx: GP3 cannot transmit"),
        ("gpio = 1,", "gpio = 21,", "bus_rx: GP21 cannot receive for GP0"),
        ("gpio = 8", 'gpio = 8, active = "low"', "injector_pwm must be active high"),
        ("gpio = 9", 'gpio = 9, active = "low"', "injector_enable must be active high"),
        ("gpio = 24", 'gpio = 24, active = "low"', "usb_sense must be active high"),
        ("20000 Hz", "20 Hz", "injector_pwm: rate"),
        ("gpio = 26", "gpio = 22", "suction: GP22 has no ADC"),
        ("gpio = 26", "gpio = 26, channel = 1", "suction: give either a gpio"),
        ("gpio = 26", "converter = 1, channel = 0", "suction: [modules] has no converter1"),
        ('voltage = "4.95 V", current = "22 mA",', "", "suction: give the voltage or the current"),
        ("4.95 V", "3.3 V", "suction: voltage"),
        ("discharge =", "# ", "analog: discharge is missing"),
        ("supply =", "# ", "analog: supply is missing"),
        ("9.9 V", "5 V", "supply: voltage must be over 5.5 V"),
        ("display =", "# ", "display is missing; buttons need one"),
        ("sda = 4", "sda = 3", "display: sda: GP3 cannot"),
        ("scl = 5", "scl = 3", "display: scl: GP3 is no clock"),
        ('"pico"', '"my \\"pico\\""', "name: takes up to 16"),
        ("version = 1", "version = 3", "version 3 needs a newer pumppanel"),
        ("gpio = 18", "gpio = 18, relay = 2", "lamp: relay: expected true or false"),
        ("gpio = 9", "gpio = 9, relay = true", "injector_enable: unknown key 'relay'"),
    ],
    "pico-plus": [
        ("channel = 1", "channel = 0", "converter1 channel 0 is used twice: by suction and by"),
        ("channel = 1", "channel = 4", "discharge: channel"),
        ("0x49", "0x27", "converter2: address 0x27 is not one of 0x48 to 0x4b"),
        ("0x49, sda = 22", "0x48, sda = 20", "converter1 and converter2 have one address"),
        ("sda = 26, scl = 27", "sda = 26, scl = 21", "GP21 is used twice: by converter1 scl and"),
        ("sda = 26, scl = 27", "sda = 4, scl = 5", "GP4 is used twice: by display sda and by fram"),
        ("fram = { address = 0x50", "converter3 = { address = 0x4a", "converter3: no analog input"),
    ],
}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"), [(n, *row) for n, rows in REFUSALS.items() for row in rows]
)
def test_what_cannot_work_is_refused_by_name(name, old, new, message):
    with pytest.raises(InputError, match=r"^mine\.toml: ") as refusal:
        description.parse(edited(name, old, new), "mine.toml")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('{ gpio = 18, terminal = "pin 24" }', "18"),
        ("gpio = 18", 'GPIO = "GP18"'),
        ("20000 Hz", "20 kHz"),
        ("4.95 V", "4950 mV"),
        ("0x27", '"0x27"'),
        ('"low"', '"Low"'),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert description.parse(edited("pico", old, new), "mine.toml") == PICO


def test_an_edited_copy_does_not_pass_for_the_shipped_board(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(edited("pico-plus", "gpio = 18", "gpio = 25"), "utf-16")
    mine = description.load(path)
    assert description.differences(shipped("pico-plus"), mine) == ["lamp"]
    assert description.parse(description.dump(mine), "copy").name == "pico-plus-edited"


@every_board
def test_the_default_margin_covers_the_zeroed_budget(name):
    error = budget.total(budget.errors(shipped(name)))
    assert 0.5 < error.zeroed_m < error.as_built_m
    assert 0 <= constants.defaults(shipped(name))["min_margin"] - error.zeroed_m < 0.1


def test_the_converter_adds_under_five_centimetres_only_on_pico_plus():
    shares = {name: budget.converter_share(shipped(name)) for name in shipped_names()}
    plus = shares.pop("pico-plus")
    assert plus.zeroed_m < plus.as_built_m < 0.05
    assert min(each.zeroed_m for each in shares.values()) > 0.2


def test_the_budget_follows_the_transducer():
    def lines(board):
        return {each.source: each.as_built_m for each in budget.errors(board)}

    standard, narrow = lines(PICO), lines(replace(PICO, suction_span_kpa=600))
    wide_code = "Converter: the RP2040's wide code 512"
    assert standard[wide_code] == pytest.approx(8 * 4.95 / 4096 * 425 / 9.8)
    assert narrow["Transducer"] == pytest.approx(0.005 * 600 / 9.8)


def test_a_picture_keeps_a_users_text_as_text():
    board = replace(PICO, name="mine", title="<b> & co")
    texts = list(ElementTree.fromstring(picture.draw(board)).itertext())
    assert {"<b> & co", "GP18, pin 24"} <= set(texts)
    assert not any("Motor stage" in text for text in texts)


def test_the_command_copies_a_board_and_never_over_a_file(tmp_path, capsys):
    path = tmp_path / "mine.toml"
    assert cli.main(["boards", "Iono-RP", "--copy", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["min_margin_m"] == 0.7
    assert cli.main(["boards", "pico", "--copy", str(path)]) == 2
    assert description.load(path) == shipped("iono-rp")
    assert cli.main(["boards", "pico-plu"]) == 2
    assert "did you mean pico-plus" in capsys.readouterr().err
