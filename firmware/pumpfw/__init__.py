"""Pump panel firmware. `app` holds the loop, and each package is one stage of its tick."""

VERSION = (0, 3, 0)  # of the whole project: the wheel and the host tools take theirs from here
HASH = 0  # of the sources; `deploy` writes it in
