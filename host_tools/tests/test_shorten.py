"""Shedding and shortening change what the firmware costs, and not what it does or says."""

import re
import sys
import traceback
from importlib import import_module
from types import SimpleNamespace

import pytest

from pumppanel.deploy.shed import with_releases
from pumppanel.deploy.shorten import hash_of, short_names, shorten
from pumppanel_sim.paths import FIRMWARE_DIR

PACKAGE = {
    "pumpfw/__init__": "",
    "pumpfw/start_up": (FIRMWARE_DIR / "pumpfw" / "start_up.py").read_text(),
    "pumpfw/hardware": "def make_safe():\n    return 'safe'\n",
    "pumpfw/late": "from pumpfw import sums\ndef ten():\n    return sums.scale(1)\n",
    "pumpfw/sums": """
from collections import deque
_FACTOR = 10
_SEEN = 4
def scale(value):
    return value * _FACTOR
def _first():
    return 5
class Counter:
    def __init__(self):
        self._total, self._seen = _first(), deque((), _SEEN)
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
        (tmp_path / "pumpfw" / "panel").mkdir(parents=True)
        for path, source in sources.items():
            (tmp_path / f"{path}.py").write_text(source)
        return import_module("pumpfw.app")

    real = {name: sys.modules.pop(name) for name in ours()}
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(disable_irq=int, enable_irq=int))
    yield load
    for name in ours():
        del sys.modules[name]
    sys.modules.update(real)


def test_only_what_never_runs_again_is_shed(load):
    app = load(with_releases(PACKAGE))
    assert app.main(6) == RESULT
    owners = (app.sums, app.Counter, app.Controller, app.hardware)
    gone = {name for each in owners for name, value in vars(each).items() if value is None}
    assert gone - {"__doc__"} == {"__init__", "_prepare"}
    assert not {"_first", "_SEEN", "deque"} & set(vars(app.sums))


def test_a_global_stays_if_anything_may_yet_look_for_it(load):
    store = "A = 1\nB = 2\nC = 3\nD = 4\nE = 5\nlater = lambda: D\n"
    user = "def get():\n    from pumpfw.store import A\n    return A + pumpfw.store.B\n"
    user += "HOOK = get\n"
    more = {"pumpfw/store": store, "pumpfw/user": "import pumpfw.store\n" + user}
    app = load(with_releases(PACKAGE | more, ["C", "later"]))
    store = import_module("pumpfw.store")
    app.main(6)
    assert (store.A, store.B, store.C, store.later()) == (1, 2, 3, 4)
    assert not hasattr(store, "E")


def test_what_the_panel_needs_outlasts_the_first_shed(load):
    panel = "from pumpfw.sums import Counter\ndef make():\n    return Counter()\n"
    app = load(with_releases(PACKAGE | {"pumpfw/panel/late": panel}))
    assert app.main(6) == RESULT
    assert app.Counter().step(6) == 14


def test_short_names_keep_every_line_and_spare_what_is_used_outside(load):
    short = shorten(PACKAGE, ["_other"])
    assert load(short).main(6) == RESULT
    words = set(re.findall(r"\w+", "".join(short.values())))
    assert not words & {"_total", "_seen", "value"}
    assert words >= {"_other", "_prepare", "counter", "twice"}
    assert [text.count("\n") for text in short.values()] == [
        text.count("\n") for text in PACKAGE.values()
    ]


def test_a_traceback_has_the_names_and_lines_of_the_sources(load):
    with pytest.raises(ZeroDivisionError) as raised:
        load(shorten(PACKAGE)).main(0)
    last = traceback.extract_tb(raised.tb)[-1]
    assert last.name == "step"
    assert "12 // amount" in PACKAGE["pumpfw/sums"].splitlines()[last.lineno - 1]


OWNER = "class A:\n    def __init__(self, machine):\n        self._x = self.active = 1\n"


@pytest.mark.parametrize(
    "source",
    [
        OWNER + "def f(other):\n    return other._x\n",
        OWNER + "def f(self):\n    return self._x\n",
        OWNER + "NAME = '_x'\n",
        OWNER + "class B(A):\n    def f(self):\n        return self._x\n",
        OWNER + "    def f(self):\n        del self._x\n",
        OWNER.replace("self._x =", "self.f()\n        self._x ="),
        OWNER.replace("self._x =", "print(self)\n        self._x ="),
        OWNER.replace("self._x =", "if machine:\n            self._x ="),
    ],
)
def test_an_attribute_keeps_its_name_if_a_stranger_or_an_error_could_meet_it(source):
    assert "_x" not in shorten({"a": OWNER})["a"]
    assert shorten({"a": source})["a"].count("_x") == source.count("_x")


def test_an_attribute_that_the_constructor_sets_through_a_method_is_shortened():
    source = OWNER + "        self.forget()\n    def forget(self):\n        self._count = 0\n"
    assert "_count" not in shorten({"a": source})["a"]
    assert "_count" in shorten({"a": source.replace("self._count = 0", "self._count += 1")})["a"]


def test_another_objects_method_keeps_its_name_though_we_have_one_like_it():
    short = shorten({"a": OWNER + "        machine.active(1)\n"})["a"]
    assert short.count(".active") == 2


def test_the_first_short_names_do_not_collide():
    assert [hash_of(name) for name in short_names()[:255]] == list(range(1, 256))
