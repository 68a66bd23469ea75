"""Times the firmware's hydraulics and their float twin on the lay in `case`, and prints JSON.

A solution is the flow split from a cold start, its report, and the pump pressure needed.
"""

import gc
import json
from time import ticks_diff, ticks_us

import case
import micropython
from hydraulics_float import Lay, Link

from pumpfw.hydraulics import Hydraulics
from pumpfw.hydraulics.flow_split import FLOW, HEAD, Network
from pumpfw.hydraulics.lay import LEVEL
from pumpfw.registers import Registers
from pumpfw.registers.generated import regs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def timed(work: "Callable[[], object]") -> tuple:
    """Microseconds and bytes, for a second run on a clean heap: collection is not counted."""
    work()
    gc.collect()
    free, start = gc.mem_free(), ticks_us()
    work()
    return ticks_diff(ticks_us(), start), free - gc.mem_free()


def slowest_step(hydraulics: Hydraulics, ticks: int) -> int:
    worst = 0
    micropython.heap_lock()  # as the control loop does
    for _ in range(ticks):
        start = ticks_us()
        hydraulics.step()
        worst = max(worst, ticks_diff(ticks_us(), start))
    micropython.heap_unlock()
    return worst


def settle(network: Network) -> int:
    iterations = 1
    while not network.iterate(iterations == 1):
        iterations += 1
    return iterations


def fixed() -> dict:
    registers = Registers()
    hydraulics = Hydraulics(registers)
    for address, value in case.SETTINGS:
        registers.set(address, value)
    inputs = registers.inputs
    for address, value in case.INPUTS:
        inputs[address] = value
    worst_us = slowest_step(hydraulics, 50)
    inputs[regs.SERVICE_STATE] = regs.SERVICE_STATE_CALCULATE  # which fills the hose at once
    worst_us = max(worst_us, slowest_step(hydraulics, 50))
    solver = hydraulics.solver
    live, needed, report = solver.live, solver.needed, solver.report

    def solve() -> int:
        live.forget()
        live.table[FLOW] = inputs[regs.FLOW] << 10
        iterations = settle(live)
        report.publish(0, 1024, True)
        needed.forget()
        return iterations + settle(needed)

    took_us, allocated = timed(solve)
    level = hydraulics.lay.table[LEVEL]
    return {
        "us": took_us,
        "bytes": allocated,
        "step_us": worst_us,
        "iterations": solve(),
        "pump_pa": (live.table[HEAD] - level) / 10.24,
        "needed_pa": (needed.table[HEAD] - level) / 10.24,
        "nozzles_pa": [inputs[regs.NOZZLE_TIP_PRESSURE + 4 * index] * 100 for index in range(4)],
    }


def floating() -> dict:
    lay = Lay([Link(*link) for link in case.LINKS], *case.PROFILE)
    out = [0.0] * 50
    result = {}

    def solve() -> None:
        iterations = lay.solve(case.FLOW_M3S)
        lay.report(out)
        result["iterations"] = iterations + lay.solve(0)

    result["us"], result["bytes"] = timed(solve)
    result["pump_pa"], result["needed_pa"] = out[0], lay.pump_pa()
    result["nozzles_pa"] = [out[35 + 4 * index] for index in range(4)]
    return result


print(json.dumps({"fixed": fixed(), "float": floating()}))
