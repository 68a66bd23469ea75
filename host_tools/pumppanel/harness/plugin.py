"""The pytest plugin: collects scenario files and offers the `rig` fixture.

pytest loads this in every project, so the rest of pumppanel is imported only when it is used.
"""

import re
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pumppanel.harness.runner import Target
    from pumppanel.rigs.rig import Rig

_TABLE = re.compile(rb"^\s*(\[\[\s*(event|expect)\s*]]|(event|expect)\s*=\s*\[)", re.I | re.M)
_TIME = re.compile(rb"\b(duration|at)\s*=\s*\S{1,3}?[\d.,]+ *(m?s|min|h)", re.I)
_SNIFFED_BYTES = 100_000


def pytest_addoption(parser: pytest.Parser) -> None:
    option = parser.getgroup("pumppanel").addoption
    option("--on", default="virtual", metavar="TARGET", help="virtual, rp2040 or a serial port")
    option("--uf2", type=Path, metavar="FILE", help="MicroPython image for --on rp2040")
    option("--board", metavar="BOARD", help="pico, pico-plus, iono-rp or FILE.toml")
    option("--firmware", type=Path, metavar="DIR", help="firmware to run in place of the installed")
    option("--panel-unit", type=int, default=1, help="Modbus address of the board on a port")
    option("--panel-baud", type=int, default=19200, help="speed of the port")
    option(
        "--panel-parity",
        default="even",
        choices=("none", "even", "odd", "none-2"),
        help="its parity",
    )
    option(
        "--panel-failures",
        type=Path,
        default=Path("pumppanel-failures"),
        metavar="FOLDER",
        help="where a failed scenario leaves its trace and plot",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "scenario: a pumppanel scenario file")
    config.addinivalue_line(
        "markers", "rig(**keys): set the rig fixture up as a scenario's keys do"
    )
    if config.getoption("firmware") or config.getoption("board"):
        from pumppanel.client.forks import table_of
        from pumppanel.errors import PanelError

        held = ExitStack()
        config.add_cleanup(held.close)
        try:
            (target := _chosen(config)).check()
            held.enter_context(table_of(target.firmware))
        except PanelError as error:
            raise pytest.UsageError(str(error)) from None


def pytest_report_header(config: pytest.Config) -> list[str]:
    if not config.getoption("firmware"):
        return []
    return [f"pumppanel: on {_chosen(config).describe()}"]


def is_scenario(path: Path) -> bool:
    """By name or by a loose look inside, so that a mistyped scenario fails and is not missed."""
    if path.name.lower().endswith(".scenario.toml"):
        return True
    if path.suffix.lower() != ".toml":
        return False
    try:
        with path.open("rb") as file:
            head = file.read(_SNIFFED_BYTES)
    except OSError:
        return False
    head = head.replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xfe\xff")
    return bool(_TABLE.search(head) and _TIME.search(head))


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    return ScenarioFile.from_parent(parent, path=file_path) if is_scenario(file_path) else None


def _skipping() -> Generator[None, object, object]:
    """What a target cannot do is a skip, wherever a test runs into it."""
    try:
        return (yield)
    except Exception as error:
        module = sys.modules.get("pumppanel.rigs.rig")
        if module and isinstance(error, module.Unsupported):
            raise pytest.skip.Exception(str(error), _use_item_location=True) from None
        raise


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Generator[None, object, object]:
    return (yield from _skipping())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None, object, object]:
    return (yield from _skipping())


def _chosen(config: pytest.Config) -> "Target":
    """Paths are found from where pytest started, as a test may change the working folder."""
    from pumppanel.harness.runner import Target

    start = config.invocation_params.dir
    name, unit, baud, parity = map(
        config.getoption, ("on", "panel_unit", "panel_baud", "panel_parity")
    )
    uf2, firmware, board = map(config.getoption, ("uf2", "firmware", "board"))
    board = start / board if board and Path(board).suffix else board
    return Target(
        name, unit, baud, parity, uf2 and start / uf2, firmware and start / firmware, board
    )


@contextmanager
def _target(config: pytest.Config) -> Iterator["Target"]:
    """The chosen target. A port is held against other processes, such as xdist's workers."""
    import hashlib
    import tempfile

    from filelock import FileLock

    from pumppanel.rigs.targets import is_simulated

    target = _chosen(config)
    if target.name == "rp2040" and not target.uf2:
        from pumppanel.deploy.emulated import NO_IMAGE, find_image

        if not find_image():
            raise pytest.skip.Exception(NO_IMAGE, _use_item_location=True)
    if is_simulated(target.name):
        yield target
        return
    port = Path(target.name).resolve() if Path(target.name).exists() else target.name
    digest = hashlib.sha256(str(port).encode()).hexdigest()[:16]
    with FileLock(Path(tempfile.gettempdir()) / f"pumppanel-{digest}.lock"):
        yield target


@contextmanager
def _one_line() -> Iterator[None]:
    """A bad file or a missing board is reported without a traceback."""
    from pumppanel.errors import PanelError
    from pumppanel.rigs.rig import Unsupported

    try:
        yield
    except Unsupported:
        raise
    except PanelError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        item = ScenarioItem.from_parent(self, name=self.path.stem.removesuffix(".scenario"))
        item.add_marker("scenario")
        yield item


class ScenarioItem(pytest.Item):
    def runtest(self) -> None:
        from pumppanel.harness import runner, scenario

        # The folder repeats the file's own, so that scenarios of one name do not collide.
        place = Path(self.nodeid.partition("::")[0]).parent
        folder = self.config.getoption("panel_failures") / place
        with _one_line(), _target(self.config) as target:
            played = scenario.load(self.path)
            result = runner.run(played, target, failures=folder)
        self.user_properties += [
            ("target", target.name),
            ("board", result.board),
            ("firmware", str(target.firmware or "installed")),
            *((k, str(v)) for k, v in result.files.items()),
        ]
        if result.failures:
            files = (f"{kind}: {path}" for kind, path in result.files.items())
            pytest.fail("\n".join([*result.failures_in(played.system), *files]), pytrace=False)
        if result.expected:
            pytest.xfail("; ".join(map(str, result.expected.values())))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> Iterator["Rig"]:
    """A plant and a board with factory settings, on the target that --on names.

    `@pytest.mark.rig(config="truck.toml", lay="crosslay.toml")` sets it up as those keys of a
    scenario would. A real board gets its own settings back afterwards.
    """
    from pumppanel.harness import preparation, scenario

    marker = request.node.get_closest_marker("rig")
    keys: dict[str, Any] = marker.kwargs if marker else {}
    with _one_line(), _target(request.config) as target:
        setup = scenario.parse({"duration": "1 s", **keys}, request.path)
        with target.open(setup.plant(), setup.board) as opened:
            opened.require_parts(setup.fitted, setup.unfitted)
            with preparation.prepared(opened, setup.settings):
                yield opened
