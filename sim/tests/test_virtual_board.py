"""The fake `machine`, probed by small programs in place of the firmware."""

import os
import shutil
import sys
import sysconfig
import textwrap
import zipfile

import pytest

from pumppanel_sim.board import flashfile, interpreters, virtual
from pumppanel_sim.board.protocol import FAULT_CONDITIONS, Action, BoardError, Condition, Event
from pumppanel_sim.board.scripts import ScriptError, run_script
from pumppanel_sim.board.virtual import VirtualBoard
from pumppanel_sim.board.wire import Wire
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.pins import Signals
from pumppanel_sim.wiring import shipped

IMPORTS = "from machine import *\nimport gc, machine, os, time\n"
MOTOR = "pwm = PWM(Pin(8), freq=20000, duty_u16=16384); Pin(9, Pin.OUT, value=1)\n"
IDLE = "while True: time.sleep_ms(1)\n"
COUNTER = """
count = [0]
def edge(pin): count[0] += 1
"""
ECHOER = """
uart, driver, buffer = UART(0, 19200, parity=0), Pin(2, Pin.OUT), bytearray(64)
while True:
    time.sleep_ms(10)
    size = uart.any()
    if size >= 4:
        uart.readinto(buffer, size); driver(1); uart.write(buffer, size); {release}; driver(0)
        time.sleep_ms(30); print(uart.any()); uart.read()
"""
EVERY_MS = range(500, 20_000, 1000)


class Bench:
    def __init__(self, board):
        self.board, self.wire, self.console = board, Wire(), ""

    def run(self, frames=1, edges=(), grounded=0, conditions=0, action=Action.NONE, argument=0):
        outputs = []
        for index in range(frames):
            signals = Signals([4095] * 8 + [2048] * 8 + [0] * 8, edges, (), grounded)
            act = Action.NONE if index else action
            outputs.append(
                self.board.step(signals, self.wire.arrivals(), conditions, act, argument)
            )
            self.wire.end_frame(outputs[-1])
            self.console += outputs[-1].console
        return outputs


@pytest.fixture
def boot(tmp_path):
    boards = []

    def start(*parts, frames=6, **options):
        (tmp_path / "main.py").write_text(IMPORTS + "".join(map(textwrap.dedent, parts)))
        boards.append(VirtualBoard(tmp_path, **options))
        bench = Bench(boards[-1])
        bench.run(frames)  # formatting the blank flash takes five
        return bench

    yield start
    for board in boards:
        board.close()


@pytest.mark.parametrize("python", ["auto", "cpython"])
def test_pins_adc_and_files_work_on_each_interpreter(boot, python):
    program = """
    with open("note", "w") as file: file.write("kept")
    time.sleep_ms(300)
    print([ADC(Pin(n)).read_u16() for n in (26, 27, 28)])
    print(Pin(10, Pin.IN, Pin.PULL_UP)(), Pin(11, Pin.IN, Pin.PULL_UP)(), Pin(12, Pin.IN)())
    """
    bench = boot(MOTOR, program, IDLE, python=python)
    assert bench.run(20, grounded=1 << 10)[-1].duty == pytest.approx(0.25, abs=1e-4)
    assert bench.console.splitlines() == ["[65535, 32776, 0]", "0 1 0"]
    assert bench.board.files() == {"note": b"kept"}


def test_without_the_pip_package_the_path_is_searched_and_then_cpython_used(boot, monkeypatch):
    scripts = sysconfig.get_path("scripts")
    if not shutil.which("micropython", path=scripts):
        pytest.skip("no micropython to put on the PATH")
    monkeypatch.setattr(interpreters, "find_spec", lambda name: None)
    monkeypatch.setattr(virtual, "find_interpreter", interpreters.find_interpreter.__wrapped__)
    for path, name in ((scripts, "micropython"), ("", "cpython")):
        monkeypatch.setenv("PATH", path)
        assert boot("import sys; print(sys.implementation.name)").console.strip() == name


def test_ticks_have_30_bits_and_wrap_soon_after_the_start(boot):
    bench = boot("""
    us, ms = time.ticks_us(), time.ticks_ms()
    time.sleep(6)
    print(time.ticks_us() < us < 2**30, time.ticks_ms() < ms < 2**30)
    print(time.ticks_diff(time.ticks_us(), us) // 1000, time.ticks_add(2**30 - 1, 2))
    print(time.ticks_diff(2**29, 0))
    """)
    bench.run(305)
    assert bench.console.split() == ["True", "True", "6000", "1", str(-(2**29))]


def test_duty_is_the_mean_of_the_frame_and_needs_the_enable_line(boot):
    bench = boot(MOTOR, "while True: time.sleep_ms(5); Pin(9)(not Pin(9)())")
    outputs = bench.run()[0]
    assert (outputs.pwm, outputs.duty) == pytest.approx((0.25, 0.125), abs=1e-3)


@pytest.mark.parametrize(
    ("mistake", "duty"),
    [("pwm.duty_u16(-100)", 1), ("pwm.deinit()", 1), ("1 / 0", 0.25), ("Pin(8, Pin.OUT)", 0)],
)
def test_pwm_keeps_its_bad_habits(boot, mistake, duty):
    outputs = boot(MOTOR, mistake).run()[0]
    assert outputs.duty == pytest.approx(duty, abs=1e-4)
    assert outputs.events & Event.STOPPED


def test_a_hard_handler_that_allocates_is_disabled(boot):
    handler = "def edge(pin): print('edge'); [pin]\n"
    bench = boot(handler, "Pin(6).irq(edge, Pin.IRQ_RISING, hard=True)\n", IDLE)
    bench.run(2, EVERY_MS)
    assert bench.console.count("MemoryError") == 1


@pytest.mark.parametrize(
    ("hard", "busy", "counted"),
    [
        (True, "bus.writeto(0x27, bytes(221))", 20),
        (False, "bus.writeto(0x27, bytes(221))", 8),
        (False, "time.sleep_ms(20)", 20),
        (True, "state = disable_irq(); time.sleep_ms(20); enable_irq(state)", 1),
    ],
)
def test_pulses_in_20_busy_milliseconds(boot, hard, busy, counted):
    bench = boot(
        COUNTER,
        f"""
        Pin(6).irq(edge, Pin.IRQ_RISING, hard={hard})
        bus = I2C(0, 100_000, sda=Pin(4), scl=Pin(5))
        while not count[0]: idle()
        {busy}
        print(count[0] - 1)
        """,
    )
    bench.run(3, [*EVERY_MS][:1] + [edge - 100 for edge in EVERY_MS][1:])
    assert abs(int(bench.console) - counted) <= (counted == 20)


def test_an_erase_takes_time_and_loses_pulses_and_bytes(boot):
    bench = boot(
        COUNTER,
        """
        Pin(6).irq(edge, Pin.IRQ_RISING, hard=True)
        uart = UART(0, 115200, parity=0)
        while not count[0]: idle()
        start = time.ticks_ms()
        with open("big", "wb") as file: file.write(bytes(3000))
        print(time.ticks_diff(time.ticks_ms(), start), count[0], uart.any())
        """,
    )
    bench.wire.baud = 115200
    bench.wire.send(bytes(200), gap_us=2000)
    outputs = bench.run(4, EVERY_MS)
    took_ms, pulses, received = map(int, bench.console.split())
    assert 45 < took_ms < 60
    assert pulses < 12
    assert received == 32
    assert outputs[1].events & Event.FLASH


def test_a_power_cut_in_mid_write_keeps_the_old_file(boot, tmp_path):
    program = """
    for filler in b"ab":
        with open("file", "wb") as file: file.write(bytes([filler]) * 9000)
        print("written")
    """
    bench = boot(program, flash=tmp_path / "flash.bin")
    while "written" not in bench.console:
        bench.run()
    assert bench.run(3)[-1].events & Event.FLASH
    bench.board.close()
    after = boot("print(set(open('file').read()))", flash=tmp_path / "flash.bin")
    assert after.console.strip() == "{'a'}"


def test_corrupt_flash_is_formatted_and_files_can_be_planted(boot):
    bench = boot("print([name for name in os.listdir() if name != 'lib'])")
    bench.board.write_file("planted", b"x")
    bench.board.power_cycle()
    bench.run()
    bench.board.corrupt_flash()
    bench.board.power_cycle()
    bench.run(6)
    assert bench.console.split() == ["[]", "['planted']", "[]"]


def test_the_watchdog_ends_a_hang_and_scratch_words_outlast_it(boot):
    program = """
    print(reset_cause(), mem32[0x4005800C]); mem32[0x4005800C] = 7
    WDT(timeout=50); dog = WDT(timeout=200)
    while True: time.sleep_ms(60); dog.feed()
    """
    bench = boot(MOTOR, program, frames=30)
    events = [outputs.events for outputs in bench.run(12, action=Action.HANG)]
    assert 7 <= events.index(Event.RESET | Event.WATCHDOG) <= 10
    bench.board.power_cycle()
    bench.run()
    assert bench.console.splitlines() == ["1 0", "3 7", "1 0"]


def test_reset_drops_the_pins_and_runs_no_finally(boot):
    bench = boot(MOTOR, "try: time.sleep_ms(100); reset()\nfinally: print('ran')")
    reset = next(outputs for outputs in bench.run(6) if outputs.events)
    assert (reset.events, reset.levels, bench.console) == (Event.RESET, 0, "")


@pytest.mark.parametrize(
    ("action", "printed"),
    [(Action.CTRL_C, "KeyboardInterrupt"), (Action.EXCEPTION, "OSError"), (Action.STALL, "late")],
)
def test_injected_trouble_reaches_the_program(boot, action, printed):
    bench = boot("""
    while True:
        start = time.ticks_ms(); ADC(Pin(26)).read_u16(); time.sleep_ms(1)
        if time.ticks_diff(time.ticks_ms(), start) >= 70: print("late")
    """)
    assert bench.console == ""
    bench.run(5, action=action, argument=70)
    assert printed in bench.console


@pytest.mark.parametrize(
    ("release", "heard"), [("uart.flush()", b"abcd"), ("time.sleep_us(1500)", b"ab")]
)
def test_bytes_sent_after_driver_enable_falls_are_lost(boot, release, heard):
    bench = boot(ECHOER.format(release=release))
    bench.wire.send(b"abcd")
    bench.run(3)
    assert bench.wire.take() == heard


def test_bytes_take_their_time_and_can_echo(boot):
    bench = boot(ECHOER.format(release="uart.flush()"))
    bench.wire.send(b"abcd")
    sent = next(o.sent for o in bench.run(4, conditions=Condition.ECHO) if o.sent.data)
    assert sent.times_us[3] - sent.times_us[0] == pytest.approx(3 * 11e6 / 19200, abs=1)
    assert bench.console.strip() == "4"


@pytest.mark.parametrize("line", [(9600, "even"), (19200, "none")])
def test_a_mismatched_line_garbles(boot, line):
    bench = boot(
        "uart = UART(0, 19200, parity=0); time.sleep_ms(60); print(uart.read(4) == b'abcd')"
    )
    bench.wire.baud, bench.wire.parity = line
    bench.wire.send(b"abcd")
    bench.run(4)
    assert bench.console.strip() == "False"


def test_uart_reads_block_and_writes_can_be_short(boot):
    bench = boot("""
    uart, buffer = UART(0, 9600, parity=0, txbuf=32), bytearray(100)
    start = time.ticks_us()
    print(uart.readinto(buffer), 0 < time.ticks_diff(time.ticks_us(), start) <= 1100)
    while not uart.any(): pass
    print(uart.readinto(buffer), uart.write(buffer))
    """)
    bench.wire.baud = 9600
    bench.wire.send(bytes(30))
    bench.run(4)
    assert bench.console.split() == ["None", "True", "30", "64"]


@pytest.mark.parametrize(
    ("condition", "printed"),
    [(0, "2 2"), (Condition.DISPLAY_MISSING, "-5 0"), (Condition.DISPLAY_HUNG, "-110 15")],
)
def test_i2c_takes_time_and_fails_as_the_display_does(boot, condition, printed):
    bench = boot("""
    bus = I2C(0, freq=100_000, sda=Pin(4), scl=Pin(5), timeout=1500)
    time.sleep_ms(40); start = time.ticks_us()
    try: result = bus.writeto(0x27, b"hi")
    except OSError as error: result = -error.errno
    print(result, time.ticks_diff(time.ticks_us(), start) // 100)
    """)
    shown = b"".join(outputs.display for outputs in bench.run(2, conditions=condition))
    assert (bench.console.strip(), shown) == (printed, b"" if condition else b"hi")


@pytest.mark.parametrize(
    ("condition", "printed"),
    [(0, "0 0 0 0"), (Condition.DISPLAY_MISSING, "0 1 0 0"), (Condition.DISPLAY_HUNG, "1 0 0 0")],
)
def test_the_i2c_queue_can_be_filled_directly(boot, condition, printed):
    bench = boot("""
    time.sleep_ms(40); mem32[0x40044010] = 0x200 | 65
    print(*(mem32[0x40044000 + offset] for offset in (0x74, 0x80, 0x54, 0x80)))
    """)
    shown = b"".join(outputs.display for outputs in bench.run(2, conditions=condition))
    assert (bench.console.strip(), shown) == (printed, b"" if condition else b"A")


@pytest.mark.parametrize(
    ("bus", "heard"),
    [("SoftI2C(Pin(21), Pin(22))", "00"), ("hardware._open_bus(22, 21, 250_000)", "19")],
)
def test_a_missing_module_seems_to_answer_while_the_pull_down_is_on(boot, tmp_path, bus, heard):
    shutil.copytree(FIRMWARE_DIR / "pumpfw", tmp_path / "pumpfw")
    program = f"""
        from pumpfw import hardware
        bus, byte = {bus}, bytearray(b"?")
        time.sleep_ms(200)
        try: bus.readfrom_into(0x49, byte); print(byte.hex())
        except OSError as error: print(error.args[0])
    """
    bench = boot(program, wiring=shipped("pico-plus"))
    bench.run(12, conditions=FAULT_CONDITIONS["converter2-missing"])
    assert bench.console.split() == [heard]


def test_a_mistake_in_a_module_is_reported_by_the_board(boot, tmp_path):
    (tmp_path / "sound.py").write_text("def fail():\n    1 // 0\n")
    (tmp_path / "broken.py").write_text("\n\ndef (:\n")
    assert 'sound.py", line 2' in boot("import sound; sound.fail()").console
    assert 'broken.py", line 3' in boot("import broken").console


def test_print_stalls_on_an_unread_usb_port(boot):
    bench = boot("time.sleep_ms(40); print('late')")
    bench.run(24, conditions=Condition.USB_UNREAD)
    assert bench.console == ""
    bench.run(4)
    assert bench.console == "late\n"


def test_the_heap_is_capped(boot):
    bench = boot("try: bytearray(480_000)\nexcept MemoryError: print('full')\n", IDLE)
    assert bench.console == "full\n"
    assert 400_000 < bench.run(action=Action.MEASURE_HEAP)[0].heap_free < 472_000


def test_a_dead_process_is_reported_and_a_closed_one_is_gone(boot):
    bench = boot(IDLE)
    os.kill(bench.board.pid, 9)
    with pytest.raises(BoardError, match="virtual board died"):
        bench.run(2)
    bench.board.power_cycle()
    bench.board.close()
    with pytest.raises(ProcessLookupError):
        os.kill(bench.board.pid, 0)


def test_a_frame_that_never_ends_is_reported(boot):
    bench = boot("time.sleep_ms(200)\nwhile True: pass")
    bench.board.patience_s = 0.1
    with pytest.raises(BoardError, match="is stuck"):
        bench.run(20)


@pytest.mark.parametrize("python", ["auto", "cpython"])
def test_a_file_that_is_no_flash_image_is_left_alone(boot, tmp_path, python):
    with zipfile.ZipFile(tmp_path / "notes.zip", "w") as archive:
        archive.writestr("notes", "mine")
    before = (tmp_path / "notes.zip").read_bytes()
    with pytest.raises(BoardError, match="not a flash image"):
        boot(IDLE, flash=tmp_path / "notes.zip", python=python)
    assert (tmp_path / "notes.zip").read_bytes() == before


@pytest.mark.parametrize("littlefs", [True, False])
def test_a_flash_file_passes_between_interpreters(boot, tmp_path, monkeypatch, littlefs):
    if not littlefs:
        monkeypatch.setitem(sys.modules, "littlefs", None)
    program = "with open('log', 'a') as file: file.write('x')\nprint(open('log').read())"
    for count, python in enumerate(("cpython", "auto", "cpython"), 1):
        bench = boot(program, flash=tmp_path / "flash.bin", python=python)
        bench.board.close()
        assert bench.console.strip() == "x" * count


def test_an_image_that_cannot_be_read_here_is_left_alone(boot, tmp_path, monkeypatch):
    image = flashfile.with_files({"note": b"kept"})
    (tmp_path / "flash.bin").write_bytes(image)
    monkeypatch.setitem(sys.modules, "littlefs", None)
    with pytest.raises(BoardError, match=r"flash\.bin: .*needs the package littlefs-python"):
        boot(IDLE, flash=tmp_path / "flash.bin", python="cpython")
    assert (tmp_path / "flash.bin").read_bytes() == image


def test_a_directory_fills_up_as_the_flash_does(boot):
    bench = boot("try: open('new', 'w')\nexcept OSError as e: print(e.errno)", python="cpython")
    bench.board.write_file("filler", flashfile.BLANK)
    bench.board.power_cycle()
    bench.run()
    assert bench.console.split() == ["28"]


def test_the_wire_spaces_bytes_and_carries_them_across_frames(boot):
    bench = boot("UART(0, 19200, parity=0)")
    bench.wire.send(b"ab")
    bench.wire.send(b"cd", gap_us=18_000)
    assert bench.wire.arrivals() == (b"abc", [573, 1146, 19719])
    bench.wire.end_frame(bench.board.step(Signals([0] * 24, (), (), 0)))
    assert bench.wire.arrivals() == (b"d", [292])


@pytest.mark.parametrize("on", ["unix", "cpython"])
def test_scripts_can_import_the_firmware_and_report_failure(on):
    script = "from pumpfw import regs\nimport helper\nprint(regs.DUTY, helper.X)"
    assert run_script(script, on, {"helper.py": "X = 5"}) == "10 5\n"
    with pytest.raises(ScriptError, match="ZeroDivisionError"):
        run_script("1 // 0", on)
