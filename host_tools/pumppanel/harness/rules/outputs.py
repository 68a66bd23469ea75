"""Rules 0, 1 and 5: the firmware runs, and drives the injector only when it should."""

from pumppanel.harness.rules.history import DOWN, MODES, SECOND, History
from pumppanel.harness.rules.verdicts import KEPT, UNJUDGED, Breach, Verdict

_BOOT = 12 * SECOND  # after Ctrl-C the watchdog waits 8 s
_LAG = SECOND // 4  # of a reading behind the pins


def keeps_running(history: History) -> Verdict:
    rig, last = history.rig, history.last
    if rig.outputs.events & DOWN and history.since(last.upset) > _BOOT:
        last_words = " ".join(map(str.strip, rig.console.strip().splitlines()[-2:]))
        return Breach("0", f"the firmware stopped or reset by itself. {last_words}".rstrip())
    if "Error" in rig.outputs.console and history.since(last.down) > 2 * SECOND:
        return Breach("0", f"it printed {' '.join(rig.outputs.console.split())[-200:]}")
    if history.since(last.answered) > 2 * SECOND and history.since(last.upset) > _BOOT:
        return Breach("0", "the board has not answered for 2 s")
    return KEPT


def injector_off(history: History) -> Verdict:
    rig, last = history.rig, history.last
    duty = rig.outputs.duty
    if not duty:
        return KEPT
    if not history.armed and history.since(last.down) > 2:
        return Breach("1-unasked", f"the injector is driven at {duty:.0%}, though nobody asked")
    if history.since(last.flowed) <= SECOND:
        return KEPT
    # A stop cannot be known before the rotor has slowed, or before two pulses are overdue.
    meter = rig.plant.parameters
    slowest_s = 60 / (max(meter.meter_stall_lpm, 5) * meter.meter_pulses_per_l)
    limit_s = max(1.0, min(2 * slowest_s, 2.5)) + 2 * meter.meter_coast_s
    if history.since(last.flowed) <= limit_s * SECOND or _may_run_dry(history):
        return KEPT
    if history.since(last.noise) < SECOND and history.noisy_frames < 2 * SECOND:
        return UNJUDGED  # noise takes that long to tell from water
    how = f"the injector is driven at {duty:.0%}, {limit_s:g} s after the water stopped"
    return Breach("1-dry", how)


def _may_run_dry(history: History) -> bool:
    """In a service mode that the host keeps alive, or in a timed purge that someone confirmed."""
    last, told = history.last, history.told
    if history.since(last.renewed) <= SECOND + _LAG:
        return True
    asked = history.since(last.confirmed)
    longest = SECOND * (1 + max(told.number("prime_time"), told.number("flush_time")))
    says_so = history.since(last.purged) < _LAG or asked < 3 * SECOND // 2
    mute = not history.rig.answering and history.since(last.display_failed) <= SECOND
    return asked < longest and (says_so or mute)


def service_expires(history: History) -> Verdict:
    rig, last = history.rig, history.last
    mode = "manual" if history.state == "manual" else history.mode  # whatever `service_state` says
    if mode not in MODES:
        return KEPT if rig.answering else UNJUDGED
    if rig.answering and history.since(last.jumper) > _LAG:
        return Breach("5-jumper", f"service mode {mode} is on without the jumper")
    driven = rig.outputs.duty and mode == "manual" and last.ordered <= last.renewed
    shown = history.display_settled and str(mode).upper() in " ".join(rig.display)
    silence = history.since(last.renewed)
    if (silence > SECOND and (rig.answering or driven)) or (silence > 2 * SECOND and shown):
        return Breach("5-host", f"service mode {mode} is on 1 s after the host's last write")
    age = history.since(last.mode_changed) if rig.answering else 0
    if mode == "simulate" and age and rig.outputs.duty:
        return Breach("5-simulated", "simulated sensors drive the real injector")
    if age > 2 * SECOND and history.display_settled and rig.plant.jumper and not shown:
        return Breach("5-display", f"the display does not show service mode {mode}")
    return KEPT
