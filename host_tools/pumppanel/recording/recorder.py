"""Polls a board's raw sensors as fast as the line allows, and appends them to a log."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pumppanel.boards import fitted
from pumppanel.client.device import Device, Silent
from pumppanel.client.lines import ESTIMATE, TOLD, has_estimate
from pumppanel.client.registers import REGISTERS, WRAP, Value
from pumppanel.config import board
from pumppanel.recording import logfile
from pumppanel.recording.logfile import MOST_PULSES_HZ, RESULTS, Sample
from pumppanel_sim.pins import BUTTONS

_POLLED = [
    *(name for name, entry in REGISTERS.items() if entry.group == "Raw sensors"),
    *("ticks", "dosing_state", "alarms", *RESULTS),
]
# The recorder is the only master, so only the panel's buttons can change a setting.
_WATCHED = [
    name for name, entry in REGISTERS.items() if entry.stored and entry.group == "Operation"
]
_WATCHED += TOLD
_WATCH_S = 1.0
_AFTER_PRESS_S = 0.3  # they act on release, so for this long the settings are read every time
_MOST_DRIFT_S = 5.0  # between the two clocks from one sample to the next, retries included
_MOST_SILENT_S = 60.0


@dataclass
class Summary:
    """What went into a log."""

    samples: int = 0
    duration_s: float = 0.0
    gaps: int = 0
    """Restarts and silences. Pulses may be missing at each."""


class _Unwrapper:
    """Turns counters that wrap, and start again at a reset, into ones that only rise."""

    def __init__(self) -> None:
        self.restarts = 0
        self._last: dict[str, Any] = {}
        self._host_s = 0.0
        self._time_us = self._flow_pulses = self._tach_pulses = 0

    def sample(self, values: dict[str, Any], host_s: float) -> Sample | None:
        """None if the board has not ticked since the last call."""
        if last := self._last:
            if values["ticks"] == last["ticks"]:
                return None
            elapsed_us = (values["clock_us"] - last["clock_us"]) % WRAP
            restarted = (values["ticks"] - last["ticks"]) % WRAP > WRAP // 2
            host_us = round(1e6 * (host_s - self._host_s))
            if restarted or not elapsed_us or abs(elapsed_us - host_us) > 1e6 * _MOST_DRIFT_S:
                elapsed_us = max(1, host_us)
            self.restarts += restarted
            most = elapsed_us * MOST_PULSES_HZ // 1_000_000
            flow, tach = (
                min(most, values[name] if restarted else (values[name] - last[name]) % WRAP)
                for name in ("flow_pulses", "tach_pulses")
            )
            self._time_us += elapsed_us
            self._flow_pulses += flow
            self._tach_pulses += tach
        self._last, self._host_s = values, host_s
        return Sample(
            self._time_us,
            self._flow_pulses,
            (values["clock_us"] - values["flow_edge_us"]) % WRAP,
            self._tach_pulses,
            (values["clock_us"] - values["tach_edge_us"]) % WRAP,
            values["suction_raw"],
            values["discharge_raw"],
            values["temperature_raw"],
            int("level" in values["switches"]),
            int("jumper" in values["switches"]),
            values["dosing_state"],
            list(values["alarms"]),
            *(values[name] for name in RESULTS),
        )


def record(
    device: Device, path: Path, finished: Callable[[Summary], bool] = lambda _: False
) -> Summary:
    """Log until `finished` says so. However it ends, the file holds every sample so far."""
    settings = board.read_all(device)
    notes: dict[str, Value] = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "target": device.name,
        "firmware": fitted.firmware_version(device),
    }
    if fitted.is_simulated(device):
        notes["simulated"] = True
    summary, unwrapper = Summary(), _Unwrapper()
    watched_s = heard_s = device.now()
    pressed_s, silent = -math.inf, False
    explains = has_estimate(device)
    estimate: dict[str, Value] = {}
    with logfile.create(path, settings, **notes) as log:
        settings |= {name: REGISTERS[name].from_counts(0) for name in TOLD}
        while not finished(summary):
            try:
                if device.now() - watched_s >= _WATCH_S or heard_s - pressed_s < _AFTER_PRESS_S:
                    watched_s, present = device.now(), device.read(*_WATCHED)
                    if changes := {k: v for k, v in present.items() if settings[k] != v}:
                        if "preset" in changes:  # the replayed board will forget its lines
                            changes |= {
                                k: present[k] for k in TOLD if present[k] not in (0, "open")
                            }
                        log.add(changes)
                        settings |= changes
                    if explains and (now := device.read(*ESTIMATE)) != estimate:
                        log.explain(estimate := now)
                values: dict[str, Any] = device.read(*_POLLED)
            except Silent:
                if device.now() - heard_s > _MOST_SILENT_S:
                    raise
                silent = True
                continue
            heard_s, restarts = device.now(), unwrapper.restarts
            if any(contact in BUTTONS for contact in values["switches"]):
                pressed_s = heard_s
            if sample := unwrapper.sample(values, heard_s):
                log.add(sample)
                summary.samples += 1
                summary.duration_s = sample.time_us / 1e6
                summary.gaps += silent or unwrapper.restarts > restarts
                silent = False
    return summary
