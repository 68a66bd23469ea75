"""The control tick on the emulated Pico: its length, its stages and the heap."""

from dataclasses import replace

from pumppanel.benchmarks import GUEST_DIR, Figure, Options
from pumppanel.benchmarks.loaded import busy_spell, loaded_rig
from pumppanel.deploy.build import build, compile_package
from pumppanel.deploy.emulated import NO_IMAGE, open_board
from pumppanel.errors import DeviceError
from pumppanel_sim.rp2040.board import Rp2040Board

_STEADY_S = 4


def figures(options: Options) -> list[Figure]:
    """The shipped files, unchanged. The emulator counts the heap, and the firmware its ticks."""
    if not options.uf2:
        return [Figure("worst tick", None, "ms", "rp2040", note=NO_IMAGE)]
    with loaded_rig(open_board(options.uf2, None, options.board)) as rig:
        device = rig.device
        free_before = rig.heap_free()
        device.command("measure")
        rig.wait(_STEADY_S)
        steady_us = device.number("tick_worst_us")
        busy_spell(rig)
        worst_us, missed = device.number("tick_worst_us"), device.number("missed_ticks")
        free_after = rig.heap_free()
    return [
        Figure("worst tick", worst_us / 1000, "ms", "rp2040", at_most=10),
        Figure("worst tick in steady flow", steady_us / 1000, "ms", "rp2040"),
        Figure("allocated", abs(free_before - free_after), "B", "rp2040", at_most=0),
        Figure("missed ticks", missed, "", "rp2040", at_most=0),
        Figure("free heap", free_after / 1000, "kB", "rp2040"),
    ]


def stages(options: Options) -> list[Figure]:
    """The same spell with a stopwatch on each stage. Interrupts count against the one they hit."""
    if not options.uf2:
        return [Figure("stages", None, "ms", "rp2040", note=NO_IMAGE)]
    stopwatch = (GUEST_DIR / "stopwatch.py").read_text("utf-8")
    package = compile_package(None, options.board, stopwatch=stopwatch)
    files = replace(build(None, options.board), package=package).as_installed()
    files["main.py"] = files["main.py"].replace(b"app.main()", b"import stopwatch")
    with loaded_rig(Rp2040Board(options.uf2, files, options.board)) as rig:
        rig.device.command("measure")
        busy_spell(rig)
        rig.ctrl_c()
        rig.wait(0.1)
        rows = [line.split()[1:] for line in rig.console.splitlines() if line.startswith("stage")]
        if not rows:
            raise DeviceError(f"rp2040: the stopwatch printed no times: {rig.console[-200:]}")
    return [
        Figure(f"{name}, worst", int(worst) / 1000, "ms", "rp2040", note=f"mean {mean} µs")
        for name, mean, worst in rows
    ]
