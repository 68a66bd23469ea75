"""Runs at every start, after boot.py."""

import gc

gc.threshold(32_768)  # collecting early lets later modules fill the holes that loading leaves
try:
    from pumpfw import app
except Exception as error:
    from pumpfw.crashes import restart

    restart(error)

gc.threshold(-1)
app.main()
