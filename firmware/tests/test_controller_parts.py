"""The loop, the panel, the registers and the store, in this process and to the tick."""

from types import SimpleNamespace

import pytest
from in_process import fw, new_registers, put, regs, ticks_until

from pumppanel.client.registers import REGISTERS


@pytest.fixture
def board(tmp_path, monkeypatch):
    """A controller on mocked pins, whose sensors read a pump at rest."""
    monkeypatch.chdir(tmp_path)
    for method, value in (("read_analog", 9000), ("read_switches", regs.SWITCHES_LEVEL)):
        monkeypatch.setattr(fw.hardware.Hardware, method, lambda *_, value=value: value)
    for method in ("call", "post"):
        monkeypatch.setattr(fw.hardware.DisplayPort, method, lambda *_: True)
    monkeypatch.setattr(fw.hardware, "reset_cause", lambda: regs.RESET_CAUSE_POWER_ON)
    made = fw.app.Controller()
    run(made, 50)
    return made


def run(board, ticks):
    for _ in range(ticks):
        board.tick()


def press(board, *keys):
    for key in keys:
        board.panel._act(getattr(regs, f"SWITCHES_{key.upper()}", fw.panel.CONFIRM), False)


def line(board, number):
    entry = REGISTERS[f"display{number}"]
    return entry.decode(board.registers.inputs[entry.address : entry.address + entry.words])


def test_an_unknown_command_does_nothing(board):
    put(board.registers.settings, command=len(REGISTERS["command"].choices))
    board.tick()
    assert (board._restart_due, board._save_due) == (False, False)
    put(board.registers.settings, command=regs.COMMAND_RESTART)
    board.tick()
    assert board._restart_due


@pytest.mark.parametrize(("left_us", "waited_us"), [(900, 900), (2000, 0)])
def test_long_work_waits_for_a_reply_that_ends_early_in_it(board, monkeypatch, left_us, waited_us):
    server, slept = board.server, []
    monkeypatch.setattr(fw.modbus, "sleep_us", slept.append)
    monkeypatch.setattr(fw.modbus, "ticks_us", lambda: sum(slept))
    server._line.uart = SimpleNamespace(txdone=lambda: sum(slept) >= left_us, any=int)
    server.busy, server._reply_end_us = True, left_us
    server.before(3000)
    assert (sum(slept), server.busy) == (waited_us, not waited_us)


def test_ctrl_c_zeroes_the_pwm_slice(board, monkeypatch):
    def interrupted():
        board.injector.run(5000, True, True)
        raise KeyboardInterrupt

    monkeypatch.setattr(board, "_loop", interrupted)
    monkeypatch.setattr(board, "measure", list)
    with pytest.raises(KeyboardInterrupt):
        board.run()
    fw.hardware.PWM.return_value.duty_u16.assert_called_with(0)


def test_a_host_that_never_stops_writing_starves_nothing(board):
    before = board.registers.inputs[regs.SOLUTIONS]
    for tick in range(200):
        board.registers.set(regs.CONCENTRATION, 100 + tick)
        board.tick()
    assert board.registers.inputs[regs.SOLUTIONS] > before + 5
    run(board, 10)
    assert board.dosing.delivery.set_point_dppm == 299


def test_priming_runs_at_60_percent_for_its_time(board):
    press(board, "prime", "confirm")
    board.tick()
    assert board.registers.inputs[regs.DUTY] == 6000
    assert ticks_until(lambda: not board.registers.inputs[regs.DUTY], board.tick) == 500


def test_the_dose_steps_through_every_value_from_any(board):
    settings, seen = board.registers.settings, []
    put(settings, concentration=10)
    for _ in range(6):
        press(board, "concentration")
        seen.append(settings[regs.CONCENTRATION] // 10)
    assert seen == [10, 20, 30, 40, 50, 10]


def test_the_units_switch_both_ways(board):
    for expected in (regs.UNITS_US, regs.UNITS_METRIC):
        press(board, *["prime"] * 5, "confirm")
        assert board.registers.settings[regs.UNITS] == expected


def test_a_new_preset_is_named_for_three_seconds(board):
    press(board, "preset")
    display = board.panel._display
    assert ticks_until(lambda: line(board, 2).startswith("P2 (no lay)"), board.tick) < 40
    press(board, "preset")
    assert ticks_until(lambda: display._choose() is not fw.panel.screens.LAY, board.tick) == 150


def test_an_alarm_that_ends_does_not_close_the_menu(board):
    board.faults.latched = regs.ALARM_WATCHDOG_RESET | regs.ALARM_TICK_OVERRUN
    run(board, 10)
    press(board, "prime")
    board.faults.latched = regs.ALARM_TICK_OVERRUN
    run(board, 40)
    assert "PRIME INJECTOR" in line(board, 2)


def test_advice_leaves_the_menu_open_and_a_warning_closes_it(board):
    press(board, "prime")
    for alarm, still_open in ((regs.ALARM_SAVE_FAILED, True), (regs.ALARM_TICK_OVERRUN, False)):
        board.faults.latched |= alarm
        run(board, 50)
        assert ("PRIME INJECTOR" in line(board, 2)) == still_open


def test_each_nozzle_has_its_own_place_on_the_page():
    registers, out = new_registers(), bytearray(20)
    for number in range(1, 5):
        registers.inputs[REGISTERS[f"nozzle{number}_tip_pressure"].address] = 1000 * number
    texts = []
    for template in fw.panel.screens.NOZZLES:
        fw.panel.templates.draw(out, template, registers)
        texts.append(out.decode())
    assert texts == ["N1  1.0  N2  2.0 bar", "N3  3.0  N4  4.0 bar"]


def test_settings_are_saved_after_two_quiet_seconds(board):
    board.registers.set(regs.CONCENTRATION, 250)
    assert ticks_until(lambda: board._save_due, lambda: run(board, 1)) == 100


def test_a_start_finds_its_totals_saved(board):
    put(board.registers.inputs, water_total=5, additive_total=7, tank_remaining=9)
    board.tick()
    board.store.request()
    board.store.save()
    again = fw.app.Controller()
    again.store.watch()
    assert not again.registers.inputs[regs.UNSAVED] & regs.UNSAVED_TOTALS
    assert not again.job.restarted


@pytest.mark.parametrize(
    ("additive_total", "lay", "doubted"), [(1, 0, True), (0, 1, True), (0, 0, False)]
)
def test_a_start_at_pressure_is_doubted_on_a_truck_in_service(additive_total, lay, doubted):
    registers = new_registers(starts=2, ticks=8, discharge=7000, additive_total=additive_total)
    put(registers.settings, preset_section_law=lay)
    fw.storage.job.Job(registers, fw.sensing.pulses.PulseRate()).watch_start()
    assert bool(registers.inputs[regs.JOB] & regs.JOB_TOTALS_IN_DOUBT) == doubted


def write(registers, address, *words):
    data = bytearray(b"".join(word.to_bytes(2) for word in words))
    return registers.write(address, len(words), data, 0)


def test_a_commit_undoes_no_change_that_was_made_meanwhile():
    registers = new_registers()
    write(registers, regs.TRANSACTION, regs.TRANSACTION_BEGIN)
    write(registers, regs.PRIME_TIME, 11, 31)
    registers.set(regs.CONCENTRATION, 400)
    registers.set(regs.PRESET, 3)
    assert write(registers, regs.TRANSACTION, regs.TRANSACTION_COMMIT) == 0
    names = (regs.PRIME_TIME, regs.FLUSH_TIME, regs.CONCENTRATION, regs.PRESET)
    assert [registers.settings[name] for name in names] == [11, 31, 400, 3]


def test_the_transaction_register_is_written_alone():
    refusal = write(new_registers(), regs.TRANSACTION, 1, 0)
    assert divmod(refusal, 65_536) == (regs.REFUSAL_ADDRESS, regs.TRANSACTION)


def test_writing_what_is_there_changes_nothing():
    space = new_registers().holding_space
    assert space.unpack(regs.CONCENTRATION, 1, (300).to_bytes(2), 0, 0xFF) == 0


@pytest.mark.parametrize("baud", REGISTERS["baud"].choices)
@pytest.mark.parametrize(("parity", "machine_parity"), [("none", None), ("even", 0), ("odd", 1)])
def test_the_line_is_opened_as_set_and_waits_out_its_silence(board, baud, parity, machine_parity):
    for name, value in (("baud", baud), ("parity", parity)):
        board.registers.set(REGISTERS[name].address, REGISTERS[name].choices.index(value))
    bus = fw.modbus.line.Line(fw.hardware.Hardware(), board.registers)
    options = bus.uart.init.call_args.kwargs
    assert (options["baudrate"], options["parity"]) == (int(baud), machine_parity)
    assert 0 <= bus.silence_us - max(3.5 * 11e6 / int(baud), 1750) <= 1


def test_calculate_mode_takes_its_readings_from_the_question(board, monkeypatch):
    monkeypatch.setattr(fw.hardware.Hardware, "read_switches", lambda _: regs.SWITCHES_JUMPER)
    asked = {"what_if_flow": 9000, "what_if_suction": -200, "what_if_discharge": 7000}
    put(board.registers.settings, service_mode=regs.SERVICE_MODE_CALCULATE, **asked)
    board.tick()
    inputs = board.registers.inputs
    assert [inputs[at] for at in (regs.FLOW, regs.SUCTION, regs.DISCHARGE)] == [*asked.values()]


@pytest.mark.parametrize("start", [0, 3])
def test_the_echo_of_a_reply_is_not_refused_wherever_it_lies(start):
    functions = fw.modbus.functions.Functions(new_registers())
    echo = bytes(start) + bytes((1, 4, 2, 0, 7, 0, 0))
    assert functions.refuse_malformed(echo, start, len(echo)) == 0
    assert functions.refuse_malformed(echo, start, len(echo) - 1) == 3
