"""Proves that the scenarios can fail: plants each bug in a copy of the firmware and runs them.

    python hil_tests/planted_bugs.py [WORDS OF A BUG'S NAME]

A bug counts as caught only by a scenario that the sound firmware passes.
"""

import shutil
import sys
import tempfile
import tomllib
from functools import cache
from pathlib import Path

from pumppanel.harness import rules, scenario
from pumppanel.harness.plugin import is_scenario
from pumppanel.harness.runner import Target, playing
from pumppanel_sim.paths import FIRMWARE_DIR

HERE = Path(__file__).parent
BUGS = tomllib.loads((HERE / "planted_bugs.toml").read_text(encoding="utf-8"))
SCENARIOS = {
    path.relative_to(HERE).with_suffix("").as_posix(): path
    for path in sorted(HERE.glob("*/*.toml"))
    if is_scenario(path)
}


def plant(bug, folder):
    """A copy of the firmware, in this folder, with the bug in it."""
    firmware = folder / "firmware"
    shutil.copytree(FIRMWARE_DIR, firmware, ignore=shutil.ignore_patterns("tests", "__pycache__"))
    path = firmware / "pumpfw" / bug["file"]
    source = path.read_text(encoding="utf-8")
    if source.count(bug["right"]) != 1:
        raise LookupError(f"{bug['file']} no longer holds {bug['right']!r} exactly once")
    path.write_text(source.replace(bug["right"], bug["wrong"]), encoding="utf-8")
    return firmware


def case_of(bug):
    """Its scenario with no expectation, in which only the clause that it breaks is judged."""
    others = [clause for clause in rules.CLAUSES if clause != bug["breaks"]]
    return scenario.parse(bug["case"] | {"waives": others}, HERE / "case.toml")


def breach(case, firmware=None):
    """The first failure, expected or not."""
    with playing(case, Target(firmware=firmware)) as player:
        while not (player.finished or player.failures or player.expected):
            player.advance()
    return next(iter([*player.failures, *player.expected.values()]), None)


@cache
def first_failure(name, firmware=None):
    with playing(scenario.load(SCENARIOS[name]), Target(firmware=firmware)) as player:
        while not (player.finished or player.failures):
            player.advance()
    return player.failures[0] if player.failures else None


def hunt(bug):
    """The scenario that catches a bug and its failure, or None."""
    with tempfile.TemporaryDirectory() as folder:
        firmware = plant(bug, Path(folder))
        if "case" in bug and (failure := breach(case_of(bug), firmware)):
            return "the rules alone", failure
        for name in sorted(SCENARIOS, key=lambda name: name != bug.get("likely")):
            if (failure := first_failure(name, firmware)) and not first_failure(name):
                return name, failure
    return None


def main(words):
    chosen = {name: bug for name, bug in BUGS.items() if " ".join(words) in name}
    caught = 0
    for name, bug in chosen.items():
        found = hunt(bug)
        caught += found is not None
        verdict = f"caught by {found[0]}: {found[1]}" if found else "SURVIVED"
        print(f"{bug['kind']}: {name}\n    {verdict}", flush=True)
    print(f"{caught} of {len(chosen)} caught")
    return 0 if chosen and caught == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
