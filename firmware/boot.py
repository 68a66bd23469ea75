"""Runs first at every start: finds the installed firmware and turns the outputs off.

`pumppanel deploy` fills the folder that is not in use, then replaces the file `slot` with one that
names it. Without that file the package is taken from the root.
"""

import sys

# MicroPython would search the flash for a file of such a name at every import, for 25 ms each time.
for name in ("array", "binascii", "io", "machine", "os", "struct", "time"):
    sys.modules[name] = __import__(name)

try:
    with open("slot") as pointer:
        sys.path.insert(0, "/" + pointer.read())
    del pointer  # even closed, it holds 1 kB
except OSError:
    pass

from pumpfw.hardware import make_safe  # noqa: E402  # from that folder

make_safe()
