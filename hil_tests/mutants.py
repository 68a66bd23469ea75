"""Mutation testing: the share of a seeded sample of small firmware changes that the tests catch.

    python hil_tests/mutants.py [--seed 1] [--count 200] [--jobs 2] [--only WORDS] [--everything]

Each mutant is tried in a copy of the checkout, against the tests of its own package, the quick
ones first. That can only understate the share; `--everything` goes on to all the others.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mutations import sample

ROOT = Path(__file__).parents[1]
GOAL = 0.9
_PATIENCE_S = 600
_COPIED = ("firmware", "sim", "host_tools", "hil_tests", "pyproject.toml", "conftest.py")
_PARTS = "constants " + " ".join(
    f"{part}_parts" for part in ("alarm", "pulse", "dosing", "lay", "water", "controller", "board")
)
# By package: modules of firmware/tests, and folders of scenarios, which end in a slash.
_OWN_TESTS = {
    "sensing": "sensing sensing_parts panel/ boards/ papers/ rough/ rules/ alarms/",
    "drivers": "boards/ panel/",
    "alarms": "alarms/ water/",
    "hydraulics": "hydraulics_live hydraulics_accuracy lines papers/ water/ heap_lock",
    "lines": "lines lines/",
    "advice": "hydraulics_live advice/ rough/",
    "dosing": "dosing dosing/ rough/ alarms/",
    "panel": "panel_lines panel/ panel lines/",
    "modbus": "modbus modbus_fuzz modbus_heap",
    "registers": "modbus modbus_fuzz modbus_heap storage",
    "storage": "modbus_heap storage boards/ alarms/",
}
_OTHERWISE = "modbus sensing_parts hydraulics_live panel/ boards/ rules/ alarms/ storage"


def tests_for(mutant, everything):
    names = f"{_PARTS} {_OWN_TESTS.get(mutant.file.partition('/')[0], _OTHERWISE)}"
    if everything:
        names = " ".join([names, "heap_lock", *_OWN_TESTS.values()])
    return [
        f"hil_tests/{name}" if name.endswith("/") else f"firmware/tests/test_{name}.py"
        for name in dict.fromkeys(names.split())
    ]


def first_failure(tests, changed=None):
    """The test that fails with a mutant in place, or None."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in _COPIED:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, copy / name)
        if changed:
            (copy / "firmware" / "pumpfw" / changed.file).write_bytes(changed.applied())
        path = os.pathsep.join(str(copy / name) for name in ("sim", "host_tools"))
        with subprocess.Popen(
            [sys.executable, "-m", "pytest", "-xq", "--tb=no", "-p", "no:cacheprovider", *tests],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                lines = process.communicate(timeout=_PATIENCE_S)[0].splitlines()
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                return "a test that never ended"
    failed = (line.split()[1] for line in lines if line.startswith(("FAILED", "ERROR")))
    return next(failed, lines[-1]) if process.returncode else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", nargs="+", default=[""], help="such as sensing/pulses.py:119")
    parser.add_argument("--everything", action="store_true")
    options = parser.parse_args()
    chosen = [
        m for m in sample(options.seed, options.count) if any(w in str(m) for w in options.only)
    ]
    needed = dict.fromkeys(test for m in chosen for test in tests_for(m, options.everything))
    if failure := first_failure(list(needed)) if chosen else "the choice of mutants":
        print(f"{failure} fails with the firmware as it is")
        return 2
    tried, killed = Counter(), Counter()
    with ThreadPoolExecutor(options.jobs) as pool:
        failures = pool.map(lambda m: first_failure(tests_for(m, options.everything), m), chosen)
        for mutant, failure in zip(chosen, failures, strict=True):
            tried[mutant.kind] += 1
            killed[mutant.kind] += failure is not None
            print(f"{mutant}\n    {f'killed by {failure}' if failure else 'SURVIVED'}", flush=True)
    for kind in sorted(tried):
        print(f"{kind}: {killed[kind]} of {tried[kind]}")
    print(f"{killed.total()} of {tried.total()} killed")
    return 0 if killed.total() >= GOAL * tried.total() else 1


if __name__ == "__main__":
    sys.exit(main())
