"""Plays a scenario on a prepared rig, frame by frame."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from pumppanel.client.device import Refused, Silent
from pumppanel.client.lines import ESTIMATE, has_estimate
from pumppanel.client.registers import Value
from pumppanel.harness import flash
from pumppanel.harness.chart_operator import ChartOperator
from pumppanel.harness.events import Action
from pumppanel.harness.expectations import Check
from pumppanel.harness.linework import Linework
from pumppanel.harness.operator import IDLE, Operator
from pumppanel.harness.preparation import factory_settings
from pumppanel.harness.rules import CHECKED, Rules
from pumppanel.harness.scenario import Scenario
from pumppanel.harness.signals import DISPLAY, DISPLAY_LINES, NoAnswer, View, is_polled
from pumppanel.rigs.rig import Rig
from pumppanel_sim.board.protocol import Event
from pumppanel_sim.pins import FRAMES_PER_S, INJECTOR_ENABLE

PORT_LAG = 15  # frames: sensors go out, and readings come back, a few requests apart
_FETCH_EVERY = 5
_RENEW_EVERY = 5
_EXPLAIN_EVERY = 20
_LONGEST_START = 3 * FRAMES_PER_S
_STARTING = int(Event.STARTING)


@dataclass(frozen=True)
class Failure:
    """A missed expectation, a broken rule, or a write that went the wrong way."""

    time_s: float
    what: str
    finding: str

    def __str__(self) -> str:
        return f"{self.what}: {self.finding}"


@dataclass
class _Ramp:
    action: Action
    start: float
    put: Callable[[float], None]


class Player:
    """Time 0 is when it is made. `watchers` are called after every frame with its time."""

    def __init__(self, scenario: Scenario, rig: Rig) -> None:
        self.scenario, self.rig, self.view = scenario, rig, View(rig)
        self.frame = 0
        self.failures: list[Failure] = []
        self.expected: dict[str, Failure] = {}
        """Apart from `failures`, those that the scenario expects, by its name for them."""
        self.watchers: list[Callable[[float, Rig], None]] = []
        lockstep = "lockstep" in rig.capabilities
        self.checks = [Check(each, 0 if lockstep else PORT_LAG) for each in scenario.expectations]
        judged = lockstep and not set(CHECKED) <= set(scenario.waives)
        self.rules = self._make_rules() if judged else None
        self._last = max([scenario.frames, *(check.end for check in self.checks)])
        self._waiting = deque(sorted(self.checks, key=lambda check: check.expectation.start))
        self._following: list[Check] = []
        self._actions = deque(scenario.actions)
        self._writes: deque[Action] = deque()
        self._operator: Operator | None = None
        self._chart: ChartOperator | None = None
        self._linework = Linework(scenario.seed, False)
        self._button = ""  # that the operator has down
        self._ramps: dict[str, _Ramp] = {}
        self._broken: set[str] = set()
        self._renewal: dict[str, Value] = {}
        self._fetched_at = self._renewed_at = self._explained_at = -_FETCH_EVERY
        self._explains = bool(scenario.lay) and judged == lockstep and has_estimate(rig.device)
        self._starting = 0  # frames
        self._act()
        rig.observers.append(self._after_frame)

    @property
    def finished(self) -> bool:
        return self.frame >= self._last

    def advance(self) -> None:
        """Do the next piece of work on the bus, or else run one frame. Requests take frames too."""
        if self._writes:
            self._write(self._writes.popleft())
        elif self._renewal and self.frame - self._renewed_at >= _RENEW_EVERY:
            self._renew()
        elif self.frame - self._fetched_at >= _FETCH_EVERY:
            self._fetch()
        else:
            self.rig.step()

    def _make_rules(self) -> Rules:
        scenario = self.scenario
        settings = factory_settings(self.rig.wiring) | scenario.settings
        dosing = settings.get("dosing") == "on"
        return Rules(
            self.rig, True, dosing, scenario.waives, settings=settings, proven=scenario.proven
        )

    def _after_frame(self, rig: Rig) -> None:
        if self.finished or self._waits_for_a_start():
            return
        frame = self.frame = self.frame + 1
        if frame <= self.scenario.frames:
            for watcher in self.watchers:
                watcher(frame / FRAMES_PER_S, rig)
        for breach in self.rules.breaches(frame) if self.rules else ():
            if breach.clause not in self._broken:
                self._broken.add(breach.clause)
                what = f"safety rule {breach.clause}" if breach.rule else "firmware"
                self._fail(what, breach.how, breach.clause)
        while self._waiting and self._waiting[0].expectation.start <= frame:
            self._following.append(self._waiting.popleft())
        for check in tuple(self._following):
            check.follow(frame, self.view)
            if check.passed is not None:
                self._following.remove(check)
                if not check.passed:
                    title = f"expected {check.expectation.title}"
                    failure = Failure(check.time_s, title, f"found {check.finding}")
                    self._record(failure, f"expect-{self.checks.index(check) + 1}")
        self._act()
        if self._operator:
            self._obey(self._operator)
        elif self._chart:
            self._chart.step(rig.plant, self._busy_gates())

    def _busy_gates(self) -> list[str]:
        return [ramp.action.name for ramp in self._ramps.values() if ramp.action.kind == "gate"]

    def _waits_for_a_start(self) -> bool:
        """The scenario's clock stands while a board starts, so one file suits every target."""
        outputs = self.rig.outputs
        self._starting = self._starting + 1 if outputs.events & _STARTING else 0
        if self._starting == _LONGEST_START:
            self._fail("firmware", f"it takes over {_LONGEST_START / FRAMES_PER_S:g} s to start")
        # The rules see the frame of the reset, and any in which the injector is driven.
        quiet = not (outputs.pwm or outputs.level(INJECTOR_ENABLE))
        return 1 < self._starting < _LONGEST_START and quiet

    def _obey(self, operator: Operator) -> None:
        """A bench valve that holds the flow leaves the operator nothing to do."""
        plant = self.rig.plant
        with suppress(NoAnswer):
            throttle = operator.step(self.view.lines(), plant.throttle or 0.0)
            if throttle is not None and plant.throttle is not None:
                if self.rules:
                    self.rules.advice.moved()
                plant.set_throttle(throttle)
            button = self._linework.step(self.view.lines(), plant, self._busy_gates())
            if button != self._button:
                self._do(
                    Action(self.frame, "press" if button else "release", button or self._button)
                )
                self._button = button

    def _fail(self, what: str, finding: str, name: str = "") -> None:
        time_s = self.frame / FRAMES_PER_S
        self._record(Failure(time_s, f"{what} at {time_s:.2f} s", finding), name)

    def _record(self, failure: Failure, name: str) -> None:
        if name in self.scenario.expected_failures:
            self.expected[name] = failure
        else:
            self.failures.append(failure)

    def _act(self) -> None:
        while self._actions and self._actions[0].frame <= self.frame:
            action = self._actions.popleft()
            if action.kind == "write":
                self._writes.append(action)
            else:
                self._do(action)
        for key, ramp in tuple(self._ramps.items()):
            action = ramp.action
            share = (self.frame + 1 - action.frame) / action.ramp_frames
            if share >= 1:
                del self._ramps[key]
            ramp.put(
                action.value if share >= 1 else ramp.start + (action.value - ramp.start) * share
            )

    def _do(self, action: Action) -> None:
        if self.rules:
            self.rules.note(action)
        self._carry_out(action)

    def _carry_out(self, action: Action) -> None:
        rig, plant, name = self.rig, self.rig.plant, action.name
        match action.kind:
            case "flow":
                self._move("water", action, plant.truth.flow_lpm, plant.hold_flow)
            case "throttle":
                self._move("water", action, plant.throttle or 0.0, plant.set_throttle)
            case "valve":
                put = partial(plant.set_valve, name)
                self._move(f"valve {name}", action, plant.valves.get(name, 1.0), put)
            case "gate":
                put = partial(plant.set_gate, name)
                self._move(f"gate {name}", action, plant.gates.get(name, 1.0), put)
            case "rig":
                now = getattr(plant.parameters, name)
                now = plant.truth.discharge_kpa if now is None and name == "pressure_kpa" else now
                self._move(name, action, now, lambda value: plant.change(**{name: value}))
            case "lay":
                ramps = self._ramps.items()
                self._ramps = {k: r for k, r in ramps if r.action.kind not in ("valve", "gate")}
                plant.set_lay(action.value)
            case "fault":
                plant.faults.add(name)
            case "clear":
                plant.faults.discard(name)
            case "press":
                plant.buttons.add(name)
            case "release":
                plant.buttons.discard(name)
            case "refill":
                plant.refill()
            case "operator":
                seed = self.scenario.seed + self.frame
                self._operator = None if name in ("away", "chart") else Operator(seed)
                self._chart = ChartOperator(seed, self.scenario) if name == "chart" else None
                self._linework = Linework(seed, name == "answers")
                worked = any(
                    a.kind in ("flow", "throttle") and a.frame <= action.frame
                    for a in self.scenario.actions
                )
                if name != "away" and not worked:
                    plant.set_throttle(IDLE)
            case "jumper":
                plant.jumper = name == "in"
            case "host":
                rig.silent = name == "silent"
                self._renewal = {} if rig.silent else self._renewal
            case "stall":
                rig.stall(action.value * 1000)
            case _:
                upsets: dict[str, Callable[[], None]] = {
                    "cut": rig.power_cycle,
                    "off": rig.power_off,
                    "on": rig.power_on,
                    "exception": rig.raise_exception,
                    "ctrl-c": rig.ctrl_c,
                    "hang": rig.hang,
                    "corrupt-settings": partial(flash.corrupt_settings, rig),
                    "full-flash": partial(flash.fill, rig),
                }
                upsets[name]()

    def _move(self, key: str, action: Action, now: object, put: Callable[[float], None]) -> None:
        """Set a value or start its ramp; either ends a ramp of that value that is under way."""
        self._ramps.pop(key, None)
        numbers = all(type(value) in (int, float) for value in (now, action.value))
        if action.ramp_frames and numbers and isinstance(now, int | float):
            self._ramps[key] = _Ramp(action, now, put)
        else:
            put(action.value)

    def _write(self, action: Action) -> None:
        values, what = action.value, f"write of {', '.join(action.value)}"
        if self.rules:
            self.rules.note(action)
        try:
            if len(values) > 1:
                self.rig.device.apply(values)
            else:
                self.rig.device.write(**values)
        except Refused as error:
            if action.name != "refused":
                self._fail(what, f"refused: {error}")
            return
        except Silent:
            self._fail(what, "the board did not answer")
            return
        if self.rules:
            self.rules.note(action)  # again, in case the board restarted between two attempts
        if action.name == "refused":
            self._fail(what, "accepted, though it should have been refused")
        if "service_mode" in values:
            in_service = values["service_mode"] != "off" and not self.rig.silent
            self._renewal = {"manual_duty": 0} if in_service else {}
        if self._renewal and "manual_duty" in values:
            self._renewal = {"manual_duty": values["manual_duty"]}

    def _renew(self) -> None:
        """Any write to the service registers keeps a mode alive, and this one cannot start it."""
        self._renewed_at = self.frame
        if not self.rig.answering:
            return
        try:
            self.rig.device.write(**self._renewal)
        except (Refused, Silent):  # the jumper is out, or the board is down
            self._renewal = {}
        if self.rules:
            self.rules.renewed()
        self._renewed_at = self.frame

    def _fetch(self) -> None:
        """Read the registers that a check is about to need and that the rig does not poll."""
        soon = self.frame + 2 * _FETCH_EVERY
        checks = [*self._following, *(c for c in self._waiting if c.expectation.start <= soon)]
        subjects = [check.expectation.subject for check in checks]
        if "display" in self.rig.capabilities:
            subjects = [subject for subject in subjects if subject is not DISPLAY]
        names = {name for each in subjects for name in each.registers if not is_polled(name)}
        if self._operator and "display" not in self.rig.capabilities:
            names.update(DISPLAY_LINES)
        if self.rules:
            names.update(self.rules.wanted())
        if self._explains and not names and self.frame - self._explained_at >= _EXPLAIN_EVERY:
            self._explained_at = self.frame
            names.update(ESTIMATE)
        fetched: dict[str, Value] = {}
        if names and self.rig.answering:
            with suppress(Silent):
                fetched = self.rig.device.read(*names)
        self.view.fetched, self._fetched_at = fetched, self.frame
        if fetched.keys() >= {*ESTIMATE}:
            self.rig.estimate = tuple(fetched[name] for name in ESTIMATE)
        if self.rules:
            self.rules.take(fetched)
