"""Runs at every start, after boot.py."""

import gc
import sys

gc.threshold(16_384)  # collecting early lets later modules fill the holes that loading leaves
# MicroPython would search the flash for a file of this name at every import, for 30 ms each time.
for name in ("array", "os", "time"):
    sys.modules[name] = __import__(name)
try:
    from pumpfw import app
except Exception as error:
    from pumpfw.crashes import restart

    restart(error)

gc.threshold(-1)
app.main()
