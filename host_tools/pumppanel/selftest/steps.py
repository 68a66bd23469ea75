"""The steps of a selftest. Each moves one thing, and looks at everything that could answer."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event
from typing import Any, Literal, cast

from pumppanel.boards.constants import SIGNAL_SETTINGS
from pumppanel.boards.tables import PARTS, place_of
from pumppanel.client.device import Device
from pumppanel.client.registers import WRAP
from pumppanel.config import board as settings
from pumppanel.selftest.builder import Builder
from pumppanel_sim.wiring import BUTTONS, CONVERTERS, Wiring

MOST_TICK_MS = 10.0

_SETTLE_S = 0.3
_ON_S = 1.5
_POLL_S = 0.1
_SPIN_S = 10
_LIVE_RAW = 3311  # 0.25 V, under which the firmware takes a wire as cut
_AT_REST_KPA = 60.0
# By signal: its unit, live zero and span, what a full raw reading stands for, and the share by
# which a sound one can be out in open air. That covers the converter, transducer and supply.
_SIGNALS = {"voltage": ("V", 0.5, 4, 4.95, 0.15), "current": ("mA", 4, 16, 22, 0.1)}
_SUPPLY_V = {False: (4.85, 5.15), True: (4.7, 5.3)}  # measured, or seen through a diode
_SLOW_DUTY, _FAST_DUTY = 50, 90
_LEAST_SPEED_UP = 1.25
_BUTTON_SETTINGS = ("preset", "concentration", "foam_ratio", "units")


@dataclass(frozen=True)
class Finding:
    """What became of one input, output or part."""

    subject: str
    place: str
    verdict: Literal["pass", "FAIL", "not tested"]
    detail: str


class Selftest:
    """`report` is told of each finding as it is made."""

    def __init__(
        self,
        device: Device,
        wiring: Wiring,
        builder: Builder,
        report: Callable[[Finding], None] = lambda _: None,
    ) -> None:
        self._device, self._wiring, self._builder, self._report = device, wiring, builder, report
        self.findings: list[Finding] = []

    def run(self) -> None:
        """The board's settings end as they began, whatever the buttons did to them."""
        device = self._device
        self._do(
            "Fit the service jumper. Stop the pump and open it to the air. Put the injector's "
            "pick-up and float in water, and its outlet in a bucket.",
            "jumper in",
            "still",
        )
        before = device.read(*_BUTTON_SETTINGS)
        device.write(dosing="off")
        device.command("measure")
        try:
            for step in (
                self._parts,
                self._sensors,
                self._flowmeter,
                self._bypass,
                self._outputs,
                self._contacts,
                self._timing,
            ):
                for finding in step():
                    self.findings.append(finding)
                    self._report(finding)
        finally:
            device.write(dosing="off")
            settings.change(device, before)

    def _do(self, instruction: str, *orders: str) -> None:
        self._builder.do(instruction, *orders)
        self._device.sleep(_SETTLE_S)

    def _found(self, subject: str, fault: str, detail: str = "") -> Finding:
        place = place_of(self._wiring, subject)
        return Finding(subject, place, "FAIL" if fault else "pass", fault or detail)

    def _skipped(self, subject: str, why: str) -> Finding:
        return Finding(subject, place_of(self._wiring, subject), "not tested", why)

    def _names(self, register: str) -> set[str]:
        return set(cast(tuple[str, ...], self._device.get(register)))

    def _parts(self) -> Iterator[Finding]:
        device, parts = self._device, self._wiring.parts
        device.sleep(1.0)  # a module is given this long before it counts as failed
        failed = self._names("modules_failed")
        for name in (part for part in parts if part in (*CONVERTERS, "fram")):
            fault = "no answer; check its power, its address, SDA and SCL" * (name in failed)
            yield self._found(name, fault, "answers")
        if "display" in parts:
            if device.get("display_state") == "missing":
                yield self._found("display", "no answer; check its power, its address, SDA and SCL")
            else:
                fault = (
                    ""
                    if self._builder.reads_display()
                    else "answers, but is blank; turn its contrast screw"
                )
                yield self._found("display", fault, "answers, and shows text")
        if supply := self._wiring.analog.get("supply"):
            volts, (low, high) = device.get("sensor_supply"), _SUPPLY_V[bool(supply.drop_v)]
            if not isinstance(volts, float):
                yield self._found("supply", "no reading")
            else:
                fault = f"{volts:.2f} V is outside {low} to {high} V" * (not low <= volts <= high)
                yield self._found("supply", fault, f"{volts:.2f} V")

    def _live(self) -> set[str]:
        raws = self._device.read(*(f"{name}_raw" for name in self._wiring.sensors))
        live = (name for name, raw in raws.items() if raw is None or int(str(raw)) >= _LIVE_RAW)
        return {name.removesuffix("_raw") for name in live}

    def _sensors(self) -> Iterator[Finding]:
        device, live = self._device, self._live()
        at_rest = device.read("suction", "discharge")
        scales = {name: self._scale_fault(name) for name in at_rest if name in live}
        for name in self._wiring.sensors:
            if name == "temperature" and device.get("temperature_signal") == "none":
                yield self._skipped(name, "temperature_signal is none")
                continue
            if name not in live:
                yield self._dead(name)
                continue
            sensor = SIGNAL_SETTINGS[name].removesuffix("_signal").replace("water", "water-sender")
            self._do(f"Unplug the {name} sensor.", f"fault {sensor}-open")
            fault = _crossed(name, live - self._live())
            self._do("Plug it in again.", f"clear {sensor}-open")
            fault, kpa = fault or scales.get(name, ""), at_rest.get(name, 0.0)
            if not (fault or (isinstance(kpa, float) and abs(kpa) <= _AT_REST_KPA)):
                reading = "is out of range" if kpa is None else f"reads {kpa:z.0f} kPa"
                fault = f"{reading} in open air; check {name}_signal, {name}_min and {name}_max"
            open_air = f"{kpa:z.0f} kPa in open air; " if name in at_rest and not fault else ""
            yield self._found(name, fault, f"{open_air}a cut wire is seen")

    def _scale_fault(self, name: str) -> str:
        """In open air a transducer's signal is known. No calibration can hide a wrong scale."""
        names = (f"{name}_{key}" for key in ("signal", "raw", "min", "max"))
        signal, raw, low, high = cast(Any, self._device.read(*names).values())
        unit, zero, span, full, share = _SIGNALS[signal]
        due, seen = zero - span * low / (high - low), full * (raw or 65535) / 65535
        if abs(seen / due - 1) <= share:
            return ""
        fault = f"gives {seen:.2f} {unit} in open air, not {due:.2f}; check {name}_signal, "
        each = self._wiring.analog[name]
        scale = each.volts if signal == "voltage" else each.milliamps
        return (
            f"{fault}{name}_min and {name}_max, and whether the input spans about "
            f"{scale * due / seen:.2g} {unit}, where its description has {scale:.3g}"
        )

    def _dead(self, name: str) -> Finding:
        """A sensor with no signal is not blamed for the failure of a part that it needs."""
        failed = {each.subject for each in self.findings if each.verdict == "FAIL"}
        for needed in (self._wiring.analog[name].converter, "supply"):
            if needed in failed:
                return self._skipped(name, f"it needs {needed}, which has failed")
        setting = SIGNAL_SETTINGS[name]
        if self._device.get(setting) == "none":
            return self._skipped(name, "nothing is connected")
        return self._found(name, f"no signal; check its wire, its power and {setting}")

    def _pulses_during(self, action: Callable[[], None]) -> dict[str, int]:
        registers = {"flowmeter": "flow_pulses", "tach": "tach_pulses"}
        before = {name: self._device.number(each) for name, each in registers.items()}
        action()
        after = {name: self._device.number(each) for name, each in registers.items()}
        return {name: int(after[name] - before[name]) % WRAP for name in registers}

    def _flowmeter(self) -> Iterator[Finding]:
        def spin() -> None:
            self._do("Spin the flowmeter's paddlewheel by hand, and let it stop.", "spin")
            self._device.sleep(0.5)

        pulses = self._pulses_during(spin)
        fault = _crossed("flowmeter", {name for name, count in pulses.items() if count})
        yield self._found("flowmeter", fault, f"{pulses['flowmeter']} pulses")

    def _bypass(self) -> Iterator[Finding]:
        """This meter has no count of pulses, so its flow is watched while it turns."""
        device, seen = self._device, set[str]()
        if "bypass" not in self._wiring.pins:
            return
        if not device.get("bypass_k"):
            yield self._skipped("bypass", "bypass_k is 0")
            return

        def spin() -> None:
            ready = f"Get ready to spin the bypass flowmeter's paddlewheel. You have {_SPIN_S} s."
            self._do(ready, "bypass 100 L/min")
            end_s = device.now() + _SPIN_S
            while not seen and device.now() < end_s:
                device.sleep(_POLL_S)
                seen.update(["bypass"] if device.get("bypass_flow") else [])
            self._do("Let it stop.", "bypass 0 L/min")

        crossed = {name for name, count in self._pulses_during(spin).items() if count}
        yield self._found("bypass", _crossed("bypass", seen | crossed), "shows a flow")

    @contextmanager
    def _kept_dark(self) -> Iterator[None]:
        """While the builder thinks. If manual mode lapsed, any alarm would light the lamp."""
        done = Event()

        def renew() -> None:
            while not (self._device.rig or done.wait(_POLL_S)):  # a rig's time waits for us
                self._device.get("ticks")

        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(renew)
            try:
                yield
            finally:
                done.set()
            job.result()

    def _drive(self, output: str, duty: float) -> tuple[set[str], dict[str, int]]:
        """What the builder notices, and the pulses that come, with one output on."""
        device = self._device

        def switch_on() -> None:
            device.write(manual_duty=duty, test_output=output)
            device.sleep(_ON_S)

        if "injector-runaway" in self._names("alarms"):  # as after pulses on the wrong input
            device.sleep(1.2)
        device.command("acknowledge")
        with device.hold(service_mode="manual", manual_duty=0, test_output="none"):
            device.sleep(_SETTLE_S)
            with self._kept_dark():
                self._builder.do("Watch and listen: something may come on for a moment.", "look")
            pulses = self._pulses_during(switch_on)
            device.write(manual_duty=0, test_output="none")
            with self._kept_dark():
                return self._builder.noticed(), pulses

    def _outputs(self) -> Iterator[Finding]:
        motor = ("injector_pwm", "injector_enable", "tach")
        if self._device.get("service_state") == "no-jumper":
            for name in ("lamp", "buzzer", *motor):
                yield self._skipped(name, "the board does not see the service jumper")
            return
        for name in ("lamp", "buzzer"):
            yield self._found(name, _crossed(name, self._drive(name, 0)[0]), "comes on alone")
        if "level" not in self._names("switches"):
            for name in motor:
                yield self._skipped(name, "the level switch reads empty, so the motor may not run")
            return
        alone = {
            "injector_pwm": self._drive("none", _SLOW_DUTY)[0],
            "injector_enable": self._drive("enable", 0)[0],
        }
        (noticed, slow), (_, fast) = (
            self._drive("enable", _SLOW_DUTY),
            self._drive("enable", _FAST_DUTY),
        )
        turning = {name for name, count in slow.items() if count}
        ran = "motor" in noticed or bool(turning)
        for name, stray in alone.items():
            fault = f"this line alone turns on the {' and '.join(sorted(stray))}" * bool(stray)
            fault = fault or "with both lines on, the motor does not turn" * (not ran)
            if not fault and turning and sum(fast.values()) < _LEAST_SPEED_UP * sum(slow.values()):
                fault = "the speed does not follow the duty; are PWM and enable swapped?"
            yield self._found(name, fault, "the motor turns only with both lines on")
        if ran:
            counts = f"{slow['tach']} pulses at {_SLOW_DUTY} % and {fast['tach']} at {_FAST_DUTY} %"
            yield self._found("tach", _crossed("tach", turning), counts)
        else:
            yield self._skipped("tach", "the motor does not turn")

    def _contacts(self) -> Iterator[Finding]:
        steps = {
            name: (f"Hold the {PARTS[name]} down.", f"press {name}", "Let it go.", "release")
            for name in BUTTONS
            if name in self._wiring.pins
        } | {
            "level": (
                "Lift the float out.",
                "fault tank-empty",
                "Put it back.",
                "clear tank-empty",
            ),
            "jumper": ("Take the service jumper out.", "jumper out", "Fit it again.", "jumper in"),
        }
        at_rest = self._names("switches")
        for name, (act, order, undo, undoing) in steps.items():
            self._do(act, order)
            fault = _crossed(name, at_rest ^ self._names("switches"))
            if not fault and (name in at_rest) == (name in BUTTONS):
                fault = "it works the wrong way round"
            self._do(undo, undoing)
            self._device.write(dosing="off")
            yield self._found(name, fault, "opens and closes")

    def _timing(self) -> Iterator[Finding]:
        device = self._device
        tick_ms = device.number("tick_worst_us") / 1000
        fault = f"{tick_ms:.2f} ms is over {MOST_TICK_MS:g} ms" * (tick_ms > MOST_TICK_MS)
        heap = f"{tick_ms:.2f} ms, with {device.number('heap_free') / 1000:.0f} kB of heap free"
        if device.get("platform") == "rp2":
            yield self._found("worst tick", fault, heap)
        else:
            yield self._skipped("worst tick", "a virtual board runs at this computer's speed")
        requests, errors = device.number("bus_requests"), device.number("bus_errors")
        counts = f"{errors:.0f} bad frames in {requests:.0f} since it started"
        fault = f"{counts}; check the bias and the terminations" * (errors > 2 + requests / 100)
        yield self._found("bus", fault, counts)


def _crossed(name: str, answered: set[str]) -> str:
    """What is wrong, if anything but `name` alone answered."""
    if not answered:
        return "nothing answers; check its wire"
    others = " and ".join(sorted(answered - {name}))
    if name in answered:
        return f"{others} answers too; look for a short" * bool(others)
    return f"{others} answers in its place; are the wires swapped?"
