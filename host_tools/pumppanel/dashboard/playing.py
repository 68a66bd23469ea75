"""A scenario played in real time behind the page, and the card that says how it is going."""

from collections.abc import Callable
from contextlib import ExitStack

from nicegui import ui

from pumppanel.client import Parity
from pumppanel.client.device import Device
from pumppanel.client.link import Link, Request
from pumppanel.harness import runner
from pumppanel.harness.scenario import Scenario
from pumppanel_sim.pins import FRAME_S, FRAMES_PER_S

_TURN_S = 0.04  # that the scenario has the bus to itself before each request of the page's


class Play(Link):
    """The page's way to the board. It shares the bus with the scenario, and plays that on.

    `verdict` is empty until the end, when `on_end` is called with it and any failures.
    """

    simulated = True
    attempts = 16

    def __init__(
        self,
        scenario: Scenario,
        target: runner.Target,
        on_end: Callable[[str, list[str]], None] = lambda verdict, failures: None,
    ) -> None:
        self.scenario, self.name, self.verdict = scenario, target.name, ""
        self._target, self._on_end = target, on_end
        self._exits = ExitStack()

    def open(self, paced: bool = True) -> Device:
        """A new board, at the start of the scenario."""
        player = self.player = self._exits.enter_context(
            runner.playing(self.scenario, self._target)
        )
        self.result = runner.Result(player.checks, player.failures, player.rules is not None)
        self.verdict = ""
        if paced:
            player.rig.pace()
        device = Device(self, player.rig.device.unit)
        device.rig = player.rig
        return device

    def exchange(self, request: Request) -> bytes | None:
        self.sleep(_TURN_S)
        rig = self.player.rig
        return None if rig.silent and not self.verdict else rig.device.link.exchange(request)

    def sleep(self, seconds: float) -> None:
        player, end_s = self.player, self.now() + seconds - FRAME_S / 2
        while not player.finished and self.now() < end_s:
            player.advance()
        player.rig.wait(end_s - self.now())
        if player.finished and not self.verdict:
            self.verdict = "Failed" if player.failures else "Passed"
            self._on_end(self.verdict, self.result.failures_in(self.scenario.system))

    def configure(self, baud: int, parity: Parity) -> None:
        self.player.rig.device.link.configure(baud, parity)

    def now(self) -> float:
        return self.player.rig.time_s

    def close(self) -> None:
        self._exits.close()


def _clock(frames: int) -> str:
    return "{}:{:02}".format(*divmod(frames // FRAMES_PER_S, 60))


class Progress:
    def __init__(self, play: Play) -> None:
        self._play = play
        with ui.element("section").classes("card play"):
            with ui.element().classes("bar"):
                ui.label(play.scenario.title or play.scenario.name).classes("title")
                self._time = ui.label().props("id=play-time")
                self._count = ui.label().classes("note")
                self._verdict = ui.label().props("id=verdict role=status")
            self._bar = ui.linear_progress(show_value=False).props("instant-feedback")
            self._failures = ui.label().classes("problem")

    def show(self) -> None:
        play, frames = self._play, self._play.scenario.frames
        frame, checks = min(play.player.frame, frames), play.result.checks
        self._time.text = f"{_clock(frame)} of {_clock(frames)}"
        self._bar.value = frame / max(frames, 1)
        met = sum(bool(check.passed) for check in checks)
        self._count.text = f"{met} of {len(checks)} expectations met" if checks else ""
        self._verdict.text = play.verdict or "Playing"
        self._verdict.props(f"data-verdict={self._verdict.text}")
        failures = play.result.failures_in(play.scenario.system) if play.result.failures else []
        self._failures.text = "\n".join(failures)
