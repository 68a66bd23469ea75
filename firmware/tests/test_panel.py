"""The panel as the operator meets it: buttons at the pins, text decoded from the I²C bytes."""

import re

import pytest

from pumppanel.client.presets import preset_settings
from pumppanel.client.registers import ALARMS, REGISTERS
from pumppanel.files.layfile import EXAMPLES, read_lay
from pumppanel.rigs.targets import open_rig
from pumppanel_sim import pins
from pumppanel_sim.lcd import Lcd
from pumppanel_sim.plant import Plant

MANIFOLD = read_lay(EXAMPLES / "manifold.toml")
DRAW_S = 1.5
PRIME, FLUSH, REFILL, RESET_TOTALS, UNITS, LAMP_TEST = range(1, 7)


@pytest.fixture
def rig():
    with open_rig("virtual", Plant()) as rig:
        rig.wait(0.2)
        yield rig
        assert not rig.lcd.violations
        assert not rig.console


@pytest.fixture
def pumping(rig):
    """The manifold lay as preset 1, with water flowing and dosing off."""
    rig.device.apply(preset_settings(MANIFOLD, 1, "Manifold"))
    rig.plant.set_lay(MANIFOLD)
    rig.plant.set_throttle(0.75)
    rig.wait(3)
    return rig


def press(rig, button, seconds=0.1):
    rig.plant.buttons.add(button)
    rig.wait(seconds)
    rig.plant.buttons.discard(button)
    rig.wait(0.1)


def choose(rig, item):
    for _ in range(item):
        press(rig, "prime")
    press(rig, "ack", 1.2)


def remote(rig, *keys):
    for key in keys:
        rig.device.write(remote_key=key, remote_count=rig.device.get("remote_count") + 1)
        rig.wait(0.04)


def shows(rig, pattern, within=DRAW_S):
    """Wait for the pattern, and return the numbers that it captures."""
    found = rig.wait_until(lambda: re.search(pattern, "\n".join(rig.display)), within)
    assert found, (pattern, rig.display)
    return [float(group) for group in re.search(pattern, "\n".join(rig.display)).groups()]


def numbers(rig, pattern):
    rig.wait(DRAW_S)
    return shows(rig, pattern.replace("#", r" *(-?[\d.]+)"), 0)


def share_on(rig, pin, seconds=4):
    levels = []
    for _ in range(round(seconds * 50)):
        rig.step()
        levels.append(rig.outputs.level(pin))
    return sum(levels) / len(levels)


def test_pages_show_the_plants_truth(pumping):
    rig, truth = pumping, pumping.plant.truth
    assert numbers(rig, "PUMP#bar#lpm") == pytest.approx(
        [truth.discharge_kpa / 100, truth.flow_lpm], rel=0.015
    )
    assert numbers(rig, "NOZZ# INLET#") == pytest.approx(
        [min(truth.nozzle_kpa.values()) / 100, truth.suction_kpa / 100], abs=0.15
    )
    press(rig, "page")
    assert sorted(numbers(rig, "N1#  N2# bar\nN3#  N4#")) == pytest.approx(
        sorted(kpa / 100 for kpa in truth.nozzle_kpa.values()), abs=0.15
    )
    press(rig, "page")
    assert numbers(rig, "MARGIN#m") == pytest.approx([truth.suction_margin_m], abs=0.5)
    press(rig, "dose")
    press(rig, "page")
    rig.wait(5)
    dose, ppm, tank_l, minutes = numbers(rig, "DOSE#% of#ppm\nTANK#L#min")
    assert (dose, ppm, tank_l) == pytest.approx((100, 30, truth.tank_ml / 1000), rel=0.04)
    assert minutes == pytest.approx(truth.tank_ml / truth.additive_mlpm, rel=0.1)
    press(rig, "page")
    assert numbers(rig, "WATER# L") == pytest.approx([truth.water_l], abs=truth.flow_lpm / 60)
    press(rig, "page")
    shows(rig, "P1 Manifold")
    press(rig, "page")
    shows(rig, "UNIT +1 *\nBAUD 19200 +8E1")
    press(rig, "ack")
    shows(rig, "NEED")


def test_following_the_advice_brings_the_pump_to_the_pressure_needed(pumping):
    rig = pumping
    (needed,) = numbers(rig, "NEED# RAISE")
    rig.plant.set_throttle(1.0)
    shows(rig, "LOWER", 4)
    while "LOWER" in rig.display[1]:  # the throttle refuses to go below 0
        rig.plant.set_throttle(rig.plant.throttle - 0.005)
        rig.wait(0.5)
    assert rig.plant.truth.discharge_kpa / 100 == pytest.approx(needed, abs=0.35)
    shows(rig, "GATE AT THE WYE", 3)  # one of the four nozzles still has 113 % of its flow


@pytest.mark.parametrize(
    ("fault", "check"),
    [("hose-burst", r"BURST\? WRONG PRESET\?"), ("strainer-blocked", "CHECK WATER SUPPLY")],
)
def test_it_never_says_raise_against_an_alarm(pumping, fault, check):
    pumping.plant.faults.add(fault)
    shows(pumping, "TOO MUCH FLOW|NEAR CAVITATION", 8)
    press(pumping, "ack")
    shows(pumping, check, 5)


def test_us_units(pumping):
    choose(pumping, UNITS)
    truth = pumping.plant.truth
    assert numbers(pumping, "PUMP#psi#gpm") == pytest.approx(
        [truth.discharge_kpa / 6.895, truth.flow_lpm / 3.785], rel=0.015
    )


def test_a_failed_sensor_shows_dashes(pumping):
    pumping.plant.faults.add("discharge-open")
    shows(pumping, r"PUMP --\.-bar +\d+lpm", 1)
    press(pumping, "ack")
    shows(pumping, r"NEED +[\d.]+ USE GAUGE", 2)


def test_contact_bounce_is_one_tap_and_a_glitch_is_none(rig):
    press(rig, "dose", 0.04)
    assert rig.device.get("dosing") == "off"
    for closed in "1010111110110111111010100000":
        rig.plant.buttons = {"dose"} if closed == "1" else set()
        rig.step()
    assert rig.device.get("dosing") == "on"
    shows(rig, "STANDBY +30ppm P1")


@pytest.mark.parametrize("button", pins.BUTTONS)
def test_a_stuck_button_does_nothing_and_blocks_no_other(rig, button):
    watched = "dosing", "preset", "concentration", "dosing_state"
    before = rig.device.read(*watched)
    rig.plant.buttons.add(button)
    shows(rig, "STUCK", 5)
    other = "preset" if button == "dose" else "dose"
    press(rig, other)
    rig.plant.buttons.clear()
    rig.wait(0.2)
    changed = {name for name, value in rig.device.read(*watched).items() if value != before[name]}
    assert changed == ({"preset"} if other == "preset" else {"dosing", "dosing_state"})


def test_a_button_held_through_a_restart_is_no_tap(rig):
    rig.plant.buttons.add("dose")
    rig.power_cycle()
    rig.wait_ready()
    press(rig, "dose", 0.5)
    assert rig.device.get("dosing") == "off"


def test_preset_skips_runs_of_empty_slots(rig):
    rig.device.apply(preset_settings(MANIFOLD, 5, "Sixteen letters!"))
    press(rig, "preset")
    shows(rig, "P5 Sixteen letters!")
    press(rig, "preset")
    shows(rig, r"P6 \(no lay\)")
    press(rig, "preset")
    assert rig.device.get("preset") == 5


@pytest.mark.parametrize(
    ("additive", "name", "steps", "text"),
    [
        ("peo-slurry", "concentration", [40, 50, 10, 20], "OFF +20ppm"),
        ("foam", "foam_ratio", [1, 3, 6, 0.1], "OFF +0.10%"),
    ],
)
def test_concentration_steps(rig, additive, name, steps, text):
    rig.device.write(additive=additive)
    for step in steps:
        press(rig, "concentration")
        assert rig.device.get(name) == step
    shows(rig, text)


def test_a_foam_share_steps_both_ways_and_is_never_live_until_ack(rig):
    rig.device.write(additive="foam", foam_ratio=1, dosing="on")
    for button in ("concentration", "concentration", "page", "page", "page"):
        press(rig, button)
        assert rig.device.get("foam_ratio") == 1
    shows(rig, "SET FOAM TO 0.50%")
    press(rig, "ack")
    assert rig.device.get("foam_ratio") == 0.5
    press(rig, "concentration")
    rig.wait(10.1)
    press(rig, "ack")
    assert rig.device.get("foam_ratio") == 0.5


@pytest.mark.parametrize(("item", "name"), [(PRIME, "prime"), (FLUSH, "flush")])
def test_a_purge_ends_on_time_or_at_any_button(rig, item, name):
    rig.device.write(**{f"{name}_time": 3})
    choose(rig, item)
    assert rig.outputs.duty > 0
    shows(rig, "ING INJECTOR *\nAny button stops it")
    assert rig.wait_until(lambda: rig.outputs.duty == 0, 3)
    rig.wait(1)
    choose(rig, item)
    press(rig, "dose")
    rig.step()
    assert (rig.outputs.duty, rig.device.get("dosing")) == (0, "off")


def test_a_refused_purge_says_so(rig):
    rig.plant.hold_flow(400)
    press(rig, "dose")
    choose(rig, FLUSH)
    shows(rig, "NOT STARTED")
    assert rig.device.get("dosing_state") == "running"


def test_refill_and_reset_totals_need_the_held_ack(rig):
    rig.device.write(tank_capacity=35)
    rig.plant.hold_flow(600)
    rig.wait(2)
    rig.plant.hold_flow(0)
    for cancel in (lambda: press(rig, "ack"), lambda: press(rig, "page"), lambda: rig.wait(10)):
        for _ in range(RESET_TOTALS):
            press(rig, "prime")
        shows(rig, r"RESET TOTALS\? *\nHold ACK")
        cancel()
        press(rig, "ack", 1.2)
        assert rig.device.get("water_total") > 19
    choose(rig, RESET_TOTALS)
    shows(rig, "WATER +0 L")
    choose(rig, REFILL)
    shows(rig, r"TANK +35\.0L")


def test_a_new_alarm_closes_the_menu(rig):
    press(rig, "prime")
    rig.plant.faults.add("suction-open")
    rig.wait(0.5)
    press(rig, "ack", 1.2)
    assert rig.device.read("dosing_state", "unacknowledged") == {
        "dosing_state": "off",
        "unacknowledged": (),
    }


def test_an_alarm_says_what_to_do_and_takes_turns_with_the_page(rig):
    rig.plant.faults |= {"tank-empty", "suction-open"}
    alarm = ALARMS["additive-empty"]
    shows(rig, f"^PUMP.*\n{alarm.title} *\n{alarm.action}\nOFF.*!", 3)
    shows(rig, "NEED", 5)
    shows(rig, alarm.title, 5)
    press(rig, "ack")
    shows(rig, "SEVERAL ALARMS")
    press(rig, "page")
    for name in ("additive-empty", "suction-fault", "additive-empty"):
        shows(rig, ALARMS[name].action, 5)
    rig.plant.faults.clear()
    shows(rig, "NEED[^!]*$", 3)


def test_lamp_and_buzzer_follow_priority(rig):
    def pattern():
        rig.wait(1.5)
        return share_on(rig, pins.LAMP), share_on(rig, pins.BUZZER)

    assert pattern() == (0, 0)
    rig.plant.jumper = True
    rig.wait(0.2)
    rig.device.write(temperature_signal="voltage")
    rig.plant.faults.add("temperature-open")
    assert pattern() == (0.025, 0)  # advice
    rig.plant.faults.add("suction-open")
    assert pattern() == (0.5, 0.04)  # a warning
    rig.plant.faults.add("tank-empty")
    assert pattern() == (0.5, 0.5)  # an alarm
    press(rig, "ack")
    assert pattern() == (1, 0)
    rig.plant.faults.clear()
    assert pattern() == (0, 0)
    choose(rig, LAMP_TEST)
    assert share_on(rig, pins.BUZZER, 1) > 0.3


@pytest.mark.parametrize("mode", REGISTERS["service_mode"].choices[1:])
def test_service_modes_stay_visible_over_a_menu(rig, mode):
    rig.plant.jumper = True
    shows(rig, "JUMPER IN")
    with rig.device.hold(service_mode=mode):
        rig.device.sleep(2)
        remote(rig, "prime")
        rig.device.sleep(DRAW_S)
        assert "PRIME INJECTOR?" in rig.display[1]
        assert rig.display[3][8:].startswith(mode.upper())


def test_registers_mirror_the_glass(rig):
    rig.wait(2)
    mirror = rig.device.read("display1", "display2", "display3", "display4").values()
    assert [line[:19] for line in mirror][1:] == [line[:19] for line in rig.display][1:]
    beats = set()
    rig.observers.append(lambda rig: beats.add(rig.display[3][19]))
    rig.wait(1)
    assert beats == {"*", " "}


def test_a_repeated_remote_write_is_one_tap(rig):
    for _ in range(4):
        rig.device.write(remote_key="dose", remote_count=7)
        assert rig.wait_until(lambda: rig.device.get("dosing") == "on", 0.1)
    rig.wait(0.1)
    assert rig.device.get("dosing") == "on"


def test_a_busy_host_cannot_freeze_the_display(rig):
    rig.plant.hold_flow(400)
    for count in range(100):
        rig.device.write(tank_low=count % 2)
    assert shows(rig, r"(\d+)lpm", 0) == pytest.approx([400], rel=0.03)


def test_a_remote_purge_needs_the_jumper_and_a_live_host(rig):
    remote(rig, "prime", "confirm")
    assert share_on(rig, pins.INJECTOR_ENABLE, 0.5) == 0
    shows(rig, "Remote needs jumper")
    rig.plant.jumper = True
    rig.wait(0.2)
    remote(rig, "prime", "confirm")
    for _ in range(5):
        rig.device.write(manual_duty=0)
        assert share_on(rig, pins.INJECTOR_ENABLE, 0.4) == 1
    assert rig.wait_until(lambda: rig.outputs.duty == 0, 0.6)
    rig.wait(1)
    remote(rig, "prime", "confirm")
    rig.plant.jumper = False
    assert rig.wait_until(lambda: rig.outputs.duty == 0, 0.2)


@pytest.mark.parametrize("fault", ["display-missing", "display-hung"])
def test_a_dead_display_costs_no_dose_tick_or_heap_and_comes_back(rig, fault):
    rig.plant.hold_flow(400)
    press(rig, "dose")
    rig.wait(3)
    rig.device.command("measure")
    free, start_ml = rig.device.get("heap_free"), rig.plant.truth.additive_ml
    rig.plant.faults.add(fault)
    rig.wait(10)
    assert rig.plant.truth.additive_ml - start_ml == pytest.approx(10, rel=0.05)
    rig.device.command("measure")
    expected = {"display_state": "missing", "lamp": "wink", "missed_ticks": 0, "heap_free": free}
    assert rig.device.read(*expected) == expected
    assert "DOSING" in rig.device.get("display4")
    rig.plant.faults.clear()
    press(rig, "dose")
    shows(rig, "PUMP.*\nNEED.*\nNOZZ.*\nOFF  ", 2)
    assert rig.device.get("display_state") == "ok"


@pytest.mark.parametrize("upset", ["supply dip", "stray nibble"])
def test_a_display_upset_unseen_heals_itself(rig, upset):
    rig.wait(2)
    before = rig.display[1:3]
    if upset == "supply dip":
        rig.lcd.power_cycle()
    else:
        rig.lcd.write(b"\x09\x5d\x59")
    rig.wait(9)
    assert rig.display[1][:10] == before[0][:10]
    assert rig.display[3].startswith("OFF      30ppm P1")
    rig.lcd.violations.clear()


def test_start_up_keeps_the_controllers_delays(rig):
    timed = Lcd()
    rig.power_cycle()
    timed.power_cycle(round(rig.time_s * 1e6))
    rig.observers.append(lambda rig: timed.write(rig.outputs.display, round(rig.time_s * 1e6)))
    rig.wait(8)
    assert not timed.violations
    assert timed.lines[0].startswith("PUMP")


@pytest.mark.parametrize("meter_k", [7, 12, 13, 13.5, 14, 14.5, 15.5, 20])
def test_told_that_the_lay_is_sound_it_advises_however_wrong_the_meter_is(rig, meter_k):
    lay = read_lay("preconnect")
    rig.device.apply(preset_settings(lay))
    rig.plant.set_lay(lay)
    rig.plant.set_throttle(0.7)
    rig.wait(4)
    rig.plant.change(meter_pulses_per_l=meter_k)
    shows(rig, "ALL SOUND", 5)
    press(rig, "ack", 1.2)
    rig.wait(2)
    assert rig.device.get("advice") != "none", rig.display
