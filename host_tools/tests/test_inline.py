"""Inlining constants changes what a module loads, and not what it does."""

import ast
import shutil

from pumppanel.deploy.build import build
from pumppanel.deploy.inline import constants_of, inline, rewrite
from pumppanel.rigs.targets import open_rig
from pumppanel_sim.paths import FIRMWARE_DIR

CONSTANTS = {"pumpfw.regs": {"FLOW": 0, "GONE": -5}, "pumpfw.lay": {"NODES": 9}}


def test_constants_may_be_made_of_earlier_ones():
    source = "A = const(1 << 4)\nB = const(A - 20)\nC = 7\nD = const('text')\nE = const(C)"
    assert constants_of(source) == {"A": 16, "B": -4}


def test_numbers_take_the_place_of_names_and_lines_keep_their_numbers():
    source = (
        "from pumpfw import regs\n"
        "from pumpfw.regs import (\n    FLOW,\n    GONE,\n)\n"
        "x = ['µ', regs.GONE**2, FLOW, 1 - GONE]  # FLOW\n"
    )
    result = inline(source, CONSTANTS)
    scope = {}
    exec(result, scope)
    assert scope["x"] == ["µ", 25, 0, 6]
    assert ast.parse(result).body[-1].lineno == 6


def test_what_is_not_a_constant_is_still_imported():
    source = "from pumpfw import lay\nfrom pumpfw.lay import NODES, Lay\nlay.f(lay.NODES, NODES)\n"
    expected = "from pumpfw import lay\nfrom pumpfw.lay import Lay\nlay.f((9), (9))\n"
    assert inline(source, CONSTANTS) == expected


def test_an_import_under_another_name_is_inlined_too():
    source = "from pumpfw import lay as t\nfrom pumpfw.regs import GONE as G\nx = t.NODES + G\n"
    assert inline(source, CONSTANTS) == "pass\npass\nx = (9) + (-5)\n"


def test_a_name_that_is_bound_again_is_left_alone():
    source = (
        "from pumpfw.regs import FLOW\nfrom pumpfw import regs\ndef f(FLOW):\n    regs = FLOW\n"
    )
    source += "    return regs.GONE\n"
    assert inline(source, CONSTANTS) == source


def test_imports_for_mypy_go_unless_the_flag_has_another_use():
    source = "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    import typing\nx = 1\n"
    assert inline(source, CONSTANTS) == "pass\npass\n\nx = 1\n"
    for more in (source + "y = TYPE_CHECKING\n", source.replace("x = 1", "else:\n    x = 1")):
        assert inline(more, CONSTANTS) == more


def test_the_firmware_compiles_for_the_pico_and_never_loads_regs():
    package = build().package
    assert {"pumpfw/app.mpy", "pumpfw/hardware.mpy", "pumpfw/regs.mpy"} < set(package)
    users = [name for name, data in package.items() if b"regs\0" in data]
    assert [name for name in users if not name.endswith("/regs.mpy")] == []


def test_a_constant_that_no_module_still_imports_is_dropped():
    sources = {
        "pkg/a": "KEPT = const(1)\nGONE = const(2)\n_OWN = const(GONE + 1)\nx = max(GONE, KEPT)\n",
        "pkg/b": "from pkg.a import GONE, KEPT\ndef f(KEPT):\n    return GONE\n",
    }
    result = rewrite(sources)
    scope = {"const": lambda value: value}
    exec(result["pkg/a"], scope)
    assert (scope["KEPT"], scope["_OWN"], scope["x"], scope["max"]) == (1, 3, 2, max)
    assert "GONE" not in result["pkg/a"] + result["pkg/b"]


def test_the_virtual_board_runs_the_sources_as_they_ship(tmp_path):
    firmware = shutil.copytree(FIRMWARE_DIR, tmp_path / "firmware")
    report = "import sys\nprint([name for name in sys.modules if name.endswith('regs')])\n"
    main = firmware / "main.py"
    main.write_text(main.read_text().replace("app.main()", report + "app.main()"))
    with open_rig(firmware=firmware) as rig:
        assert rig.console.strip() == "[]"
