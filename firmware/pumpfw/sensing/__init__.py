"""The first stage of a tick: from pins, or from the test registers, to readings."""

from time import ticks_diff, ticks_us

from micropython import const

from pumpfw.integers import LIMIT
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import (
    ASSUMED_TEMPERATURE,
    CLOCK_US,
    DISCHARGE,
    DISCHARGE_RAW,
    FLOW_EDGE_US,
    FLOW_PULSES,
    SERVICE_MODE_CALCULATE,
    SERVICE_MODE_SIMULATE,
    SERVICE_STATE,
    SUCTION,
    SUCTION_RAW,
    SWITCHES,
    SWITCHES_JUMPER,
    TACH_EDGE_US,
    TACH_PULSES,
    TEMPERATURE_RAW,
    TEMPERATURE_SIGNAL,
    TEMPERATURE_SIGNAL_NONE,
    WATER_TEMPERATURE,
)
from pumpfw.sensing.analog import Analog
from pumpfw.sensing.flowmeter import Flowmeter
from pumpfw.sensing.pulses import PulseRate
from pumpfw.sensing.service_modes import Service
from pumpfw.sensing.transducer import Transducer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hardware import Hardware
    from pumpfw.registers import Registers

_MAX_ELAPSED_US = const(1_000_000)


class Sensing:
    """Writes the readings and the raw sensor registers."""

    def __init__(self, hardware: "Hardware", registers: "Registers") -> None:
        self._hardware = hardware
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._simulated = False
        self._spare_us = 0
        self._analog = Analog(hardware, registers)
        self.service = Service(registers)
        self.flowmeter = Flowmeter(registers)
        self.tach = PulseRate()
        self.suction = Transducer()
        self.discharge = Transducer(pulsating=True)
        self.temperature = Transducer()
        # By the sensors' own clock. Simulated values arrive in lumps, and then this is 0 between.
        self.elapsed_ms = 0
        self.tach_pulses = 0  # in that time
        self._inputs[CLOCK_US] = ticks_us()
        self.configure()

    def step(self) -> int:
        """Returns the conditions of the flowmeter's and the supply's alarms."""
        inputs = self._inputs
        switches = self._hardware.read_switches()
        mode = found = 0
        if switches & SWITCHES_JUMPER or inputs[SERVICE_STATE]:
            mode = self.service.step(switches & SWITCHES_JUMPER)
        if mode == SERVICE_MODE_SIMULATE:
            self._read_test_registers()
        else:
            inputs[SWITCHES] = switches
            found = self._analog.read()
            self._read_pulses()
        inputs[SUCTION] = self.suction.convert(inputs[SUCTION_RAW])
        inputs[DISCHARGE] = self.discharge.convert(inputs[DISCHARGE_RAW])
        if self._has_thermometer:
            temperature = self.temperature.convert(inputs[TEMPERATURE_RAW])
        else:
            temperature = self._settings[ASSUMED_TEMPERATURE]
        inputs[WATER_TEMPERATURE] = temperature
        found |= self.flowmeter.step(self.elapsed_ms)
        if mode == SERVICE_MODE_CALCULATE:
            self._suppose()
        return found

    def _suppose(self) -> None:
        inputs, settings = self._inputs, self._settings
        inputs[regs.FLOW] = settings[regs.WHAT_IF_FLOW]
        inputs[SUCTION] = settings[regs.WHAT_IF_SUCTION]
        inputs[DISCHARGE] = settings[regs.WHAT_IF_DISCHARGE]

    def configure(self) -> None:
        """Follow the settings."""
        self._analog.configure()
        self._configure_pressure(self.suction, regs.SUCTION_SIGNAL)
        self._configure_pressure(self.discharge, regs.DISCHARGE_SIGNAL)
        settings = self._settings
        signal = settings[TEMPERATURE_SIGNAL]
        self._has_thermometer = signal != TEMPERATURE_SIGNAL_NONE
        low, high = settings[regs.TEMPERATURE_MIN], settings[regs.TEMPERATURE_MAX]
        self.temperature.configure(signal, low, high, 0, 10_000)

    def _configure_pressure(self, transducer: Transducer, at: int) -> None:
        """The five settings of a transducer follow one another."""
        s = self._settings
        transducer.configure(s[at], s[at + 1], s[at + 2], s[at + 3], s[at + 4])

    def _read_pulses(self) -> None:
        inputs, hardware = self._inputs, self._hardware
        flow, tach = hardware.flowmeter.edges, hardware.tach.edges
        flow_count = tach_count = -1
        while flow_count != flow[0] or tach_count != tach[0]:  # again, if an edge broke in
            flow_count, tach_count = flow[0], tach[0]
            inputs[FLOW_EDGE_US] = flow[1]
            inputs[TACH_EDGE_US] = tach[1]
        self._count_pulses(False, flow_count, tach_count, ticks_us())

    def _read_test_registers(self) -> None:
        inputs, settings = self._inputs, self._settings
        inputs[SWITCHES] = settings[regs.TEST_SWITCHES] | SWITCHES_JUMPER
        inputs[SUCTION_RAW] = settings[regs.TEST_SUCTION]
        inputs[DISCHARGE_RAW] = settings[regs.TEST_DISCHARGE]
        inputs[TEMPERATURE_RAW] = settings[regs.TEST_TEMPERATURE]
        inputs[FLOW_EDGE_US] = settings[regs.TEST_FLOW_EDGE_US]
        inputs[TACH_EDGE_US] = settings[regs.TEST_TACH_EDGE_US]
        flow_count, tach_count = settings[regs.TEST_FLOW_PULSES], settings[regs.TEST_TACH_PULSES]
        self._count_pulses(True, flow_count, tach_count, settings[regs.TEST_CLOCK_US])

    def _count_pulses(self, simulated: bool, flows: int, tachs: int, now_us: int) -> None:
        """Take the running counts of the flowmeter and of the tach."""
        inputs, flow, tach = self._inputs, self.flowmeter.rate, self.tach
        elapsed_us = ticks_diff(now_us, inputs[CLOCK_US])
        if simulated != self._simulated:  # counts and clock both jump with the source
            self._simulated = simulated
            flow.restart(flows)
            tach.restart(tachs)
            elapsed_us = 0
        inputs[CLOCK_US] = now_us
        if elapsed_us < 0 or elapsed_us > _MAX_ELAPSED_US:
            elapsed_us = _MAX_ELAPSED_US
        elapsed_us += self._spare_us
        self.elapsed_ms = elapsed_us // 1000
        self._spare_us = elapsed_us % 1000
        # Each total wraps at 2**30. Taking that off first keeps the sum a small int.
        pulses = flow.update(flows, inputs[FLOW_EDGE_US], now_us)
        inputs[FLOW_PULSES] = inputs[FLOW_PULSES] - LIMIT - 1 + pulses & LIMIT
        pulses = tach.update(tachs, inputs[TACH_EDGE_US], now_us)
        inputs[TACH_PULSES] = inputs[TACH_PULSES] - LIMIT - 1 + pulses & LIMIT
        self.tach_pulses = pulses
