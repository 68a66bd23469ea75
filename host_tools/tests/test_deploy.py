"""`deploy`, with real mpy-cross and mpremote, against a stand-in board on a pty."""

import json
import os
import re
import shutil
import subprocess
import threading
import tty
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from pumppanel import cli
from pumppanel.boards import description
from pumppanel.client.presets import preset_settings
from pumppanel.config import file as settings_file
from pumppanel.deploy import build as building
from pumppanel.deploy import identity, repl
from pumppanel.deploy.build import Build, build
from pumppanel.deploy.update import deploy
from pumppanel.errors import DeviceError, InputError
from pumppanel.files.layfile import read_lay
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.board.interpreters import find_interpreter
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.rp2040.flash import BLOCK_BYTES, files_in, with_files
from pumppanel_sim.wiring import shipped

pytestmark = pytest.mark.skipif(
    not find_interpreter().littlefs, reason="needs MicroPython's Unix port with littlefs"
)

PICO = {
    "name": "micropython",
    "version": (1, 25, 0, ""),
    "_machine": "Raspberry Pi Pico with RP2040",
    "_mpy": 4870,
    "adc": 31_000,  # a third of USB's 5 V, less a diode
}
SETTINGS = {"settings-a.bin": bytes(range(256)) * 9, "settings-b.bin": b"older"}


def write_firmware(folder, version, app=""):
    """The real boot.py and main.py, over a package whose modules each tell their version."""
    (folder / "pumpfw").mkdir(parents=True)
    for name in ("boot.py", "main.py"):
        text = (FIRMWARE_DIR / name).read_text()
        (folder / name).write_text(f"{text}# {version}\n")
    modules = {
        "__init__": f"VERSION = ({version}, 0, 0)",
        "regs": f"RESET_CAUSE_REQUESTED = 2\nMARK = 'v{version}'\nBULK = {str(version) * 5000!r}",
        "hardware": "import machine\n"
        f"def make_safe(): print('safe v{version}')\n"
        "def reset(cause): machine.reset()",
        "app": "import pumpfw.regs\nclass Controller: pass\n"
        f"{app}\ndef main(): print('run v{version}', pumpfw.regs.MARK)",
    }
    for name, source in modules.items():
        (folder / "pumpfw" / f"{name}.py").write_text(source + "\n")
    return folder


def started(version):
    return f"safe v{version}\nrun v{version} v{version}\n"


class StandIn:
    def __init__(self, folder, files, blocks=32):
        self.flash = with_files(files, b"\xff" * blocks * BLOCK_BYTES)
        self.journal = []
        self.boots = {}
        self._folder = folder

    def _command(self, flash, *arguments):
        (self._folder / "flash").write_bytes(flash)
        script = Path(__file__).with_name("standin_pico.py")
        arguments = map(str, (script, self._folder / "flash", *arguments))
        return find_interpreter().command(self._folder, *arguments)

    def boot(self, flash=None):
        flash = flash or self.flash
        if flash not in self.boots:
            done = subprocess.run(self._command(flash, "boot"), capture_output=True, text=True)
            self.boots[flash] = done.stdout + done.stderr
        return self.boots[flash]

    @contextmanager
    def port(self, dies_at=0, **identity):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        path, journal = os.ttyname(theirs), self._folder / "journal"
        command = self._command(self.flash, "repl", journal, repr(PICO | identity), str(dies_at))
        with subprocess.Popen(command, stdin=ours, stdout=ours, stderr=ours) as child:
            os.close(ours)
            try:
                yield path
            finally:
                os.close(theirs)
                child.wait(30)
                self.journal = [line.split() for line in journal.read_text().splitlines()]
                self.before = self.flash
                for flash in self.states(self.before):
                    self.flash = flash

    def states(self, flash):
        """The flash halfway through each operation of the journal, and after it."""
        flash = bytearray(flash)
        for _, at, text in (entry for entry in self.journal if entry[0] == "write"):
            data = bytes.fromhex(text)
            for part in (data[: len(data) // 2], data):
                flash[int(at) : int(at) + len(part)] = part
                yield bytes(flash)


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    return {n: build(write_firmware(tmp_path_factory.mktemp("fw"), n)) for n in (1, 2, 3)}


@pytest.fixture
def board(tmp_path, builds):
    return StandIn(tmp_path, builds[1].as_installed() | SETTINGS)


def test_a_blank_board_gets_what_the_emulator_preloads(tmp_path, builds):
    board = StandIn(tmp_path, {})
    with board.port() as port:
        deploy(port, builds[1])
    assert files_in(board.flash) == builds[1].as_installed()
    assert board.journal[-1] == ["reset"]
    assert board.boot() == started(1)


def test_updates_take_turns_in_the_slots_and_keep_the_settings(board, builds):
    for version, slot in ((2, "firmware-b"), (3, "firmware-a")):
        with board.port() as port:
            done = deploy(port, builds[version])
        assert (done.slot, done.firmware, done.micropython) == (slot, f"{version}.0.0", "1.25.0")
        assert board.boot() == started(version)
    assert files_in(board.flash).items() >= SETTINGS.items()


def test_a_power_cut_in_any_flash_operation_leaves_the_old_or_the_new(board, builds):
    with board.port() as port:
        deploy(port, builds[2])
    with board.port() as port:  # this one has a slot to clear as well
        deploy(port, builds[3])
    seen = []
    for flash in board.states(board.before):
        seen.append(board.boot(flash))
        assert files_in(flash).items() >= SETTINGS.items()
    old, new = seen.count(started(2)), seen.count(started(3))
    assert min(old, new) > 0
    assert seen == [started(2)] * old + [started(3)] * new


def test_a_board_lost_at_any_command_boots_and_can_be_deployed_again(board, builds):
    before = board.flash
    for command in range(1, 200):
        board.flash = before
        try:
            with board.port(dies_at=command) as port:
                deploy(port, builds[2])
        except DeviceError as error:
            unchanged = "unchanged" in str(error)
        else:
            break
        assert board.boot() in ([started(1)] if unchanged else [started(1), started(2)])
        if command % 10 == 0:
            with board.port() as port:
                deploy(port, builds[3])
            assert board.boot() == started(3)
    assert command > 40
    assert board.boot() == started(2)


def test_the_watchdog_is_armed_first_and_outlasts_the_slowest_erases(board, builds):
    with board.port() as port:
        deploy(port, builds[2])
    assert board.journal[0] == ["watchdog", "8000"]
    hungry_ms = 0
    for entry in board.journal:
        if entry[0] == "watchdog":
            hungry_ms = 0
        elif entry[0] == "write":
            hungry_ms += 400 if len(entry[2]) == 2 * BLOCK_BYTES else 3  # the flash's limits
        assert hungry_ms < 4000


def test_an_abandoned_update_leaves_no_maintenance_file(tmp_path, builds):
    board = StandIn(tmp_path, builds[1].as_installed() | {"maintenance": b""})
    with pytest.raises(DeviceError, match="unchanged"), board.port(dies_at=20) as port:
        deploy(port, builds[2])
    assert "maintenance" not in files_in(board.flash)


@pytest.mark.parametrize(
    ("app", "error"),
    [("import pumpfw.missing", "ImportError"), ("Controller = lambda: [0] * 10**8", "MemoryError")],
)
def test_firmware_that_does_not_start_is_never_switched_to(board, tmp_path, app, error):
    broken = build(write_firmware(tmp_path / "broken", 2, app))
    with pytest.raises(DeviceError, match=f"{error}.*unchanged"), board.port() as port:
        deploy(port, broken)
    assert board.boot() == started(1)


def test_a_file_damaged_on_the_way_is_caught(board, builds, monkeypatch):
    copy = repl.Repl.copy
    monkeypatch.setattr(repl.Repl, "copy", lambda r, path, data, f: copy(r, path, data[:-1], f))
    with pytest.raises(DeviceError, match="reads back wrong"), board.port() as port:
        deploy(port, builds[2])
    assert board.boot() == started(1)


def test_a_full_flash_is_named(tmp_path, builds):
    board = StandIn(tmp_path, builds[1].as_installed() | SETTINGS, blocks=14)
    with pytest.raises(DeviceError, match=r"flash is full.*unchanged"), board.port() as port:
        deploy(port, builds[2])
    assert board.boot() == started(1)


def test_a_broken_installation_is_mended(tmp_path, builds):
    board = StandIn(tmp_path, {**builds[1].scripts, "slot": b"nonsense"})
    with board.port() as port:
        deploy(port, builds[2])
    assert board.boot() == started(2)


def test_another_programs_main_is_kept(tmp_path, builds):
    board = StandIn(tmp_path, {"main.py": b"print('blink')"})
    with board.port() as port:
        deploy(port, builds[1])
    assert files_in(board.flash)["main.py.old"] == b"print('blink')"
    assert board.boot() == started(1)


@pytest.mark.parametrize(
    ("identity", "message"),
    [
        ({"version": (1, 24, 1, "")}, "1.24.1 is too old; install 1.25"),
        ({"_machine": "Raspberry Pi Pico2 with RP2350"}, "a Pico 2 has an RP2350"),
        ({"name": "circuitpython"}, "not MicroPython on an RP2040"),
        ({"version": (2, 0, 0, ""), "_mpy": 7}, r"loads \.mpy 7\.0.*mpy-cross==2\.0\.0"),
    ],
)
def test_an_unfit_board_is_left_running_as_it_was(board, builds, identity, message):
    with pytest.raises(DeviceError, match=message), board.port(**identity) as port:
        deploy(port, builds[2])
    assert board.journal == [["resume"]]


def test_native_code_needs_the_boards_sub_version(board):
    native = Build({"pumpfw/x.mpy": bytes([ord("M"), 6, 4 << 2 | 3, 31])}, {})
    with pytest.raises(DeviceError, match=r"6\.2.*6\.3"), board.port(_mpy=4870 - 256) as port:
        deploy(port, native)


def test_the_command_prints_one_json_object(board, tmp_path, capsys):
    folder = write_firmware(tmp_path / "new", 2)
    with board.port() as port:
        assert cli.main(["deploy", "--on", port, "--firmware", str(folder), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["firmware"] == "2.0.0"


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    """Builds by the board that they were told of, which say their board's name as they start."""
    app = "from pumpfw.board import NAME\nprint(NAME.decode())"
    folder = write_firmware(tmp_path_factory.mktemp("described"), 2, app)
    shutil.copy(FIRMWARE_DIR / "pumpfw" / "board.py", folder / "pumpfw")
    return {name: build(folder, name and shipped(name)) for name in (None, "pico", "pico-plus")}


def running(board):
    """The name in the firmware that starts, which must be that of the description beside it."""
    files, name = files_in(board.flash), board.boot().splitlines()[1]
    text = files[f"{files['slot'].decode()}/board.toml"].decode()
    assert description.parse(text, "board.toml") == shipped(name)
    return name


def test_an_update_keeps_the_description_and_feeds_the_watchdog_while_it_compiles(
    tmp_path, described, monkeypatch
):
    compiling, fed, run = threading.Event(), threading.Event(), repl.Repl.run

    def slow_build(*arguments):
        compiling.set()
        assert fed.wait(60)
        return build(*arguments)

    def watched_run(self, code):
        run(self, code)
        if code == repl.FEED and compiling.is_set():
            fed.set()

    monkeypatch.setattr(identity, "build", slow_build)
    monkeypatch.setattr(identity, "_FEED_S", 0.05)
    monkeypatch.setattr(repl.Repl, "run", watched_run)
    board = StandIn(tmp_path, described["pico-plus"].as_installed(), blocks=48)
    with board.port() as port:
        done = deploy(port, described[None])
    assert (done.board, done.slot, running(board)) == ("pico-plus", "firmware-b", "pico-plus")


def test_another_pin_map_needs_rewire(tmp_path, described, capsys):
    board = StandIn(tmp_path, described["pico-plus"].as_installed(), blocks=48)
    before = board.flash

    def run(*options):
        firmware = "--firmware", str(described[None].source)
        with board.port() as port:
            return cli.main(["deploy", "--on", port, *firmware, "--board", "pico", *options])

    assert run() == 2
    assert re.search(
        "as pico-plus, and pico differs in .*suction.*--rewire", capsys.readouterr().err
    )
    assert board.flash == before
    assert run("--rewire") == 0
    assert running(board) == "pico"


def test_firmware_from_before_descriptions_is_a_picos(tmp_path, builds, described):
    files = builds[1].as_installed()
    del files["firmware-a/board.toml"]
    board = StandIn(tmp_path, files)
    with pytest.raises(DeviceError, match="deployed as pico, and"), board.port() as port:
        deploy(port, described["pico-plus"])
    with board.port() as port:
        deploy(port, described[None])
    assert running(board) == "pico"


def test_firmware_from_before_descriptions_goes_on_no_other_board(tmp_path, builds, described):
    board = StandIn(tmp_path, described["pico-plus"].as_installed())
    with pytest.raises(DeviceError, match=r"pico-plus; .* fits a pico"), board.port() as port:
        deploy(port, builds[1])
    assert running(board) == "pico-plus"


def test_a_damaged_description_is_not_guessed_at(tmp_path, described):
    files = described["pico-plus"].as_installed() | {"firmware-a/board.toml": b"[pins"}
    board = StandIn(tmp_path, files, blocks=48)
    with pytest.raises(DeviceError, match="give --board and --rewire"), board.port() as port:
        deploy(port, described[None])
    with board.port() as port:
        deploy(port, described["pico-plus"], rewire=True)
    assert running(board) == "pico-plus"


@pytest.mark.parametrize("stranger", [{"_machine": "W5500-EVB-Pico with RP2040"}, {"adc": 200}])
def test_an_unknown_board_must_be_told_its_description(tmp_path, described, stranger):
    board = StandIn(tmp_path, {})
    with pytest.raises(DeviceError, match="--board pico, "), board.port(**stranger) as port:
        deploy(port, described[None])
    assert files_in(board.flash) == {}
    with board.port(**stranger) as port:
        deploy(port, described["pico-plus"])
    assert running(board) == "pico-plus"


@pytest.mark.parametrize("told", [None, "pico", "pico-plus"])
@pytest.mark.parametrize(
    ("machine", "name"),
    [("Pico W with RP2040", "W"), ("Pico2 with RP2350", "2"), ("Pico 2 W with RP2350", "2")],
)
def test_a_pico_w_and_a_pico_2_are_refused_by_name(tmp_path, described, told, machine, name):
    board = StandIn(tmp_path, {})
    port = board.port(_machine=f"Raspberry Pi {machine}")
    with pytest.raises(DeviceError, match=f"a Pico {name} has"), port as path:
        deploy(path, described[told], rewire=bool(told))
    assert files_in(board.flash) == {}


@pytest.mark.parametrize(
    ("name", "told", "milliamps", "warning"),
    [
        ("iono-rp", None, 25, "span 25 mA, not 20.*calibrate"),
        ("iono-rp", "iono-rp", 25, "span 25 mA, not 20"),
        ("iono-rp", "file", 20, "iono-rp-edited is wired as an Iono RP, and keeps its own 20 mA"),
        ("engine-7", None, 20, "engine-7 is wired as an Iono RP"),
    ],
)
def test_the_first_iono_is_corrected_and_a_users_is_not(
    tmp_path, described, name, told, milliamps, warning
):
    text = (FIRMWARE_DIR / "boards/iono-rp.toml").read_text().replace('"25 mA"', '"20 mA"')
    text = text.replace("relay = true, ", "").replace("version = 2", "version = 1")
    (tmp_path / "file.toml").write_text(text := text.replace('"iono-rp"', f'"{name}"'))
    files = described[None].as_installed() | {"firmware-a/board.toml": text.encode()}
    board = StandIn(tmp_path, files, blocks=48)
    wiring = told and description.load(tmp_path / "file.toml" if told == "file" else told)
    with board.port() as port, closing(repl.Repl(port)) as link:
        fitted = identity.fitted_build(link, build(described[None].source, wiring), False)
        (said,) = identity.scale_warnings(link, fitted.board)
    assert fitted.board.analog["discharge"].milliamps == milliamps
    assert re.search(warning, said)


@pytest.fixture
def storing_firmware(tmp_path):
    """The real registers, Modbus functions and store, as bytecode. The jumper is out."""
    folder = write_firmware(tmp_path / "storing", 2)
    parts = ("registers/**/*", "modbus/f*", "storage/[_ei]*", "dosing/[cd]*")
    for pattern in ("board", "regs", "integers", *parts):
        for path in (FIRMWARE_DIR / "pumpfw").glob(f"{pattern}.py"):
            copy = folder / path.relative_to(FIRMWARE_DIR)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(re.sub(r"@micropython\.\w+", "", path.read_text()))
    additions = {
        "__init__": "import builtins as b\nb.ptr8 = b.ptr16 = b.ptr32 = lambda x: x",
        "hardware": "class Hardware:\n def read_switches(self): return 0",
    }
    for name, source in additions.items():
        with (folder / "pumpfw" / f"{name}.py").open("a") as file:
            file.write(source)
    return str(folder)


def test_a_settings_file_is_saved_whole_or_not_at_all(tmp_path, builds, storing_firmware, capsys):
    board = StandIn(tmp_path, builds[1].as_installed(), blocks=96)
    settings = tmp_path / "truck.toml"

    def run(text, *options):
        settings.write_text(text)
        arguments = "--firmware", storing_firmware, "--settings", str(settings), "--json"
        with board.port() as port:
            code = cli.main(["deploy", "--on", port, *arguments, *options])
        printed = capsys.readouterr()
        return json.loads(printed.out)["settings_changed"] if code == 0 else printed.err

    text = '[operation]\nconcentration = "25 ppm"\n[sensors]\nsuction_zero = "2 kPa"\n'
    assert "suction_zero needs the service jumper; the board is unchanged" in run(text)
    assert "settings-a.bin" not in files_in(board.flash)
    assert board.boot() == started(1)
    assert run(text, "--fleet") == 1
    assert run(text, "--fleet") == 0


STORE = """
class Part:
    lost, failed = False, {failed}
    tick = revise = request = lambda self: None
    def save(self): open('settings-a.bin', 'w').close()
class Controller(Part):
    store = registers = Part()
"""


def test_a_save_is_proved_beside_the_real_copies(board, tmp_path):
    unable = build(write_firmware(tmp_path / "unable", 2, STORE.format(failed=True)))
    with pytest.raises(DeviceError, match=r"cannot save.*unchanged"), board.port() as port:
        deploy(port, unable)
    assert board.boot() == started(1)
    with board.port() as port:
        done = deploy(port, build(write_firmware(tmp_path / "able", 2, STORE.format(failed=False))))
    assert done.save_proved
    files = files_in(board.flash)
    assert files.items() >= SETTINGS.items()
    assert not [name for name in files if "trial" in name]


def test_going_back_to_a_firmware_that_forgets_warns_first_and_leaves_a_backup(
    tmp_path, builds, monkeypatch
):
    with open_rig() as rig:
        rig.device.apply(preset_settings(read_lay("automatic")) | {"water_capacity": 950})
        rig.device.command("save")
        stored = rig.board.files()
    board = StandIn(tmp_path, builds[1].as_installed() | stored, blocks=48)
    monkeypatch.chdir(tmp_path)
    said = []
    with board.port() as port:
        deploy(port, builds[2], warn=said.append)
    assert said == []
    with board.port() as port:
        done = deploy(
            port, build(write_firmware(tmp_path / "old", 0)), None, said.append, False, said.append
        )
    assert "fog nozzles" in said[0]
    assert done.warnings == (said[0],)
    backup = settings_file.read(tmp_path / "settings-of-2.0.0.toml")
    assert (backup["water_capacity"], backup["preset1_nozzle1_kind"]) == (950, "automatic")
    assert files_in(board.flash)["settings-of-2.0.0.bin"] == stored["settings-a.bin"]


@pytest.mark.parametrize("printed", ["MicroPython v1.27.0 on 2025-12-10; mpy-cross", "?"])
def test_a_compiler_that_corrupts_the_heap_is_refused(monkeypatch, printed):
    monkeypatch.setattr(building, "_mpy_cross", lambda *_: (0, printed))
    building._check_compiler.cache_clear()
    with pytest.raises(InputError, match=r"mpy-cross>=1\.28"):
        building.compile_source("x = 1", "x.py")


def test_a_silent_port_is_reported(monkeypatch):
    monkeypatch.setattr(repl, "_PATIENCE_S", 0.05)
    ours, theirs = os.openpty()
    with pytest.raises(DeviceError, match="no MicroPython prompt"):
        repl.Repl(os.ttyname(theirs))
    os.close(ours)
    os.close(theirs)


def test_a_missing_port_is_reported(tmp_path):
    with pytest.raises(DeviceError, match="cannot open"):
        repl.Repl(str(tmp_path / "ttyACM0"))


def test_the_board_is_found_only_when_there_is_one(monkeypatch):
    ports = [SimpleNamespace(device="/dev/ttyUSB0", vid=0x0403, pid=0x6001)]
    monkeypatch.setattr(repl.list_ports, "comports", lambda: ports)
    with pytest.raises(DeviceError, match="no Pico"):
        repl.find_port()
    ports.append(SimpleNamespace(device="/dev/ttyACM0", vid=0x2E8A, pid=5))
    assert repl.find_port() == "/dev/ttyACM0"
    ports.append(SimpleNamespace(device="/dev/ttyACM1", vid=0x2E8A, pid=5))
    with pytest.raises(DeviceError, match="ttyACM0, /dev/ttyACM1"):
        repl.find_port()


def test_a_syntax_error_names_its_file_and_line(tmp_path):
    with pytest.raises(InputError, match=r"pumpfw/app\.py.*line 3"):
        build(write_firmware(tmp_path / "app", 1, app="def broken(:"))
    (write_firmware(tmp_path / "main", 1) / "main.py").write_text("if")
    with pytest.raises(InputError, match=r"main\.py.*line 1"):
        build(tmp_path / "main")


def test_a_folder_that_is_not_firmware_is_refused(tmp_path):
    shutil.rmtree(write_firmware(tmp_path, 1) / "pumpfw")
    with pytest.raises(InputError, match="not a firmware folder"):
        build(tmp_path)
