"""Shedding, shortening and joining change what the firmware costs, and not what it does."""

import re
import shutil
import sys
import traceback
from importlib import import_module

import pytest

from pumppanel.benchmarks.loaded import busy_spell, loaded_rig
from pumppanel.deploy.build import compile_source, linked_sources
from pumppanel.deploy.link import link
from pumppanel.deploy.shed import with_releases
from pumppanel.deploy.shorten import hash_of, short_names, shorten
from pumppanel.deploy.thumb import tighten
from pumppanel_sim.board.virtual import VirtualBoard
from pumppanel_sim.paths import FIRMWARE_DIR
from pumppanel_sim.wiring import shipped

PACKAGE = {
    "pumpfw/__init__": "",
    "pumpfw/start_up": (FIRMWARE_DIR / "pumpfw" / "start_up.py").read_text(),
    "pumpfw/hardware": "def make_safe():\n    return 'safe'\n",
    "pumpfw/late": "from pumpfw import sums\ndef ten():\n    return sums.scale(1)\n",
    "pumpfw/sums": """
_FACTOR = 10
def scale(value):
    return value * _FACTOR
def _first():
    return 5
class Counter:
    def __init__(self):
        self._total, self._seen = _first(), []
        self._later = self._double
        self._prepare()
    def _prepare(self):
        self._seen.append(0)
    def _double(self):
        return self._twice()
    def _twice(self):
        return 2 * self._total
    def step(self, amount=0, twice=False):
        self._total += 12 // amount * (1 + twice)
        return self._later()
""",
    "pumpfw/app": """
from pumpfw import hardware, sums
from pumpfw.start_up import shed
from pumpfw.sums import Counter
_FACTOR = 3
class Other:
    def step(self, amount):
        return -amount
class Controller:
    def __init__(self):
        from pumpfw.late import ten
        self.counter, self._other, self.ten = Counter(), Other(), ten()
    def step(self, amount):
        scale = sums.scale(_FACTOR)
        squares = [_FACTOR * _FACTOR for _FACTOR in (1, 2)]
        counted = self.counter.step(amount, twice=True)
        return counted, self._other.step(4), scale, squares, self.ten, hardware.make_safe()
def main(amount):
    controller = Controller()
    shed()
    return controller.step(amount)
""",
}
RESULT = (18, -4, 30, [1, 4], 10, "safe")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports `pumpfw.app` from these sources, and leaves the real firmware's modules alone."""

    def ours():
        return [name for name in sys.modules if name.partition(".")[0] == "pumpfw"]

    def load(sources):
        (tmp_path / "pumpfw").mkdir()
        for path, source in sources.items():
            (tmp_path / f"{path}.py").write_text(source)
        return import_module("pumpfw.app")

    real = {name: sys.modules.pop(name) for name in ours()}
    monkeypatch.syspath_prepend(tmp_path)
    yield load
    for name in ours():
        del sys.modules[name]
    sys.modules.update(real)


def joined():
    return link(shorten(with_releases(PACKAGE)), (), [])


def test_only_what_never_runs_again_is_shed(load):
    app = load(with_releases(PACKAGE))
    assert app.main(6) == RESULT
    owners = (app.sums, app.Counter, app.Controller, app.hardware)
    gone = {name for each in owners for name, value in vars(each).items() if value is None}
    assert gone - {"_", "__doc__"} == {"__init__", "_first", "_prepare"}


def test_short_names_keep_every_line_and_spare_what_is_used_outside(load):
    short = shorten(PACKAGE, ["ten"])
    assert load(short).main(6) == RESULT
    words = set(re.findall(r"\w+", "".join(short.values())))
    assert not words & {"_total", "_prepare", "amount", "counter"}
    assert "self.ten" in short["pumpfw/app"]
    assert [text.count("\n") for text in short.values()] == [
        text.count("\n") for text in PACKAGE.values()
    ]


def test_a_package_with_an_heir_keeps_its_attributes():
    sources = PACKAGE | {"pumpfw/heir": "class Heir(Counter):\n    pass\n"}
    assert "self._total" in shorten(sources)["pumpfw/sums"]


def test_the_first_short_names_do_not_collide():
    assert [hash_of(name) for name in short_names()[:255]] == list(range(1, 256))


def test_the_joined_package_does_the_same(load):
    sources = joined()
    assert "pumpfw/sums" not in sources
    assert load(sources).main(6) == RESULT


def test_a_traceback_names_the_class_of_a_method_whose_name_is_common(load):
    with pytest.raises(ZeroDivisionError) as raised:
        load(joined()).main(0)
    names = [frame.name for frame in traceback.extract_tb(raised.tb)]
    assert names[1:] == ["main", "Controller", "Counter"]


def test_only_machine_code_that_is_understood_is_tightened():
    rest = "X = (b'a', 'a long text', 1.5, 1 << 40, None, ())\ndef f(a):\n    return lambda: a\n"
    viper = "@micropython.viper\ndef g(a: int) -> int:\n    {}\n    return 1 if a > 5 else 2\n"
    plain, guarded = viper.format("pass"), viper.format("try: f(a)\n    except OSError: pass")
    for source in (rest, rest + guarded):
        compiled = compile_source(source, "x.py")
        assert tighten(compiled) == compiled
    compiled = compile_source(rest + plain, "x.py")
    assert len(tighten(compiled)) <= len(compiled) - 8


def test_the_joined_firmware_gets_through_a_busy_spell(tmp_path):
    """On CPython, as one module of this size is too much source for a MicroPython's heap."""
    wiring = shipped("pico-plus")
    for name in ("boot.py", "main.py"):
        shutil.copy(FIRMWARE_DIR / name, tmp_path)
    for path, source in linked_sources(None, wiring).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{path}.py").write_text(source, encoding="utf-8")
    with loaded_rig(VirtualBoard(tmp_path, python="cpython", wiring=wiring)) as rig:
        busy_spell(rig)
        assert rig.console == ""
