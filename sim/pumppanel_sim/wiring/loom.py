"""Carries the plant's signals to the pins and modules of one board, and its outputs back.

The plant speaks of a `pico`: its pin numbers, and volts at its ADC. A loom moves each signal to
where another board has it, so nothing else in the simulator depends on the board.
"""

import json
import random
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from pumppanel_sim.pins import ADC_SAMPLES, Signals
from pumppanel_sim.plant.sensors import REFERENCE_V, SENSOR_SUPPLY_V, Adc
from pumppanel_sim.wiring import (
    CONTACTS,
    CONVERTERS,
    OUTPUTS,
    PICO,
    PULSES,
    SENSORS,
    Input,
    Wiring,
)

FIRST_ADC_PIN, ADC_PINS, CHANNELS = 26, 4, 4
ANALOG_WORDS = ADC_PINS * ADC_SAMPLES + len(CONVERTERS) * CHANNELS
MODULES = (*CONVERTERS, "fram")
"""In the order of their bits in a request."""

_STANDARD = PICO.analog["suction"]
# TI's ADS1115 data sheet, at ±4.096 V: the offset of a single-ended input, the greatest gain
# error, and noise taken as one code.
_CONVERTER_OFFSET, _CONVERTER_GAIN, _CONVERTER_NOISE = 3, 1.0015, 1.0
_CONVERTER_TOP = 32_767


class Loom:
    """`wiring` is the board as it was really built, which need not be what its firmware expects."""

    def __init__(self, wiring: Wiring = PICO) -> None:
        self.wiring = wiring
        self._rng = random.Random(0)
        self._adcs: dict[float, Adc] = {}
        self.contacts = lru_cache(maxsize=64)(self._contacts)
        self.levels = lru_cache(maxsize=64)(self._levels)
        self._inputs = [
            (
                SENSORS.index(name) if name in SENSORS else None,
                each,
                _place(each),
                _is_standard(each),
            )
            for name, each in wiring.analog.items()
        ]

    def description(self) -> str:
        """What a board's process needs to know, as JSON. A signal that is not wired is at -1."""
        wiring = self.wiring
        pins = {name: wiring.gpio(name) for name in (*PULSES, *OUTPUTS, "bus_tx", "bus_rx")}
        driver = wiring.pins.get("driver_enable")
        modules = {
            name: [each.address, each.sda, each.scl] for name, each in wiring.modules.items()
        }
        driver_on = int(not driver or driver.active == "high")
        return json.dumps({**pins, "driver_on": driver_on, "modules": modules})

    def analog(self, signals: Signals) -> list[int]:
        """`ADC_SAMPLES` codes for each ADC pin, then one for each channel of each converter."""
        words, given = [0] * ANALOG_WORDS, signals.adc_codes
        for sensor, each, at, standard in self._inputs:
            if each.converter:
                code = self._share(signals, sensor, each) * (_CONVERTER_TOP + 1) * _CONVERTER_GAIN
                code += _CONVERTER_OFFSET + self._rng.gauss(0, _CONVERTER_NOISE)
                words[at] = min(max(round(code), 0), _CONVERTER_TOP)
            elif standard and sensor is not None and (first := sensor * ADC_SAMPLES) < len(given):
                words[at : at + ADC_SAMPLES] = given[first : first + ADC_SAMPLES]
            else:
                volts = REFERENCE_V * self._share(signals, sensor, each)
                words[at : at + ADC_SAMPLES] = self._adc(signals.noise_lsb).sample(volts)
        return words

    def _adc(self, noise_lsb: float) -> Adc:
        if noise_lsb not in self._adcs:
            self._adcs = {noise_lsb: Adc(self._rng, noise_lsb)}
        return self._adcs[noise_lsb]

    @staticmethod
    def _share(signals: Signals, sensor: int | None, each: Input) -> float:
        """How much of its converter's range an input's signal fills."""
        if sensor is None:
            supply_v = SENSOR_SUPPLY_V if signals.supply_v is None else signals.supply_v
            return (supply_v - each.drop_v) / each.volts
        if sensor < len(signals.volts):
            share = signals.volts[sensor] / REFERENCE_V
        else:  # a recording has only the codes
            codes = signals.adc_codes[sensor * ADC_SAMPLES : (sensor + 1) * ADC_SAMPLES]
            share = sum(codes) / ADC_SAMPLES / 4096
        if sensor in signals.loops:
            return share * _STANDARD.milliamps / each.milliamps if each.milliamps else 0.0
        return share * _STANDARD.volts / each.volts if each.volts else 0.0

    def _contacts(self, closed: int) -> tuple[int, int]:
        """The pins that are held low, and those held high, by a `Signals.grounded`."""
        held = {"low": 0, "high": 0}
        for name in CONTACTS:
            line = self.wiring.pins.get(name)
            if line and closed >> PICO.gpio(name) & 1:
                held[line.active] |= 1 << line.gpio
        return held["low"], held["high"]

    def _levels(self, high: int, driven: int) -> int:
        """`Outputs.levels`, from the pins that the board drives and those that it drives high."""
        lines = {name: self.wiring.pins[name] for name in OUTPUTS if name in self.wiring.pins}
        outputs = {PICO.gpio(name) for name in OUTPUTS} | {line.gpio for line in lines.values()}
        levels = high & ~sum(1 << gpio for gpio in outputs)
        for name, line in lines.items():
            on = high if line.active == "high" else driven & ~high
            levels |= (on >> line.gpio & 1) << PICO.gpio(name)
        return levels


def _is_standard(each: Input) -> bool:
    return (each.volts, each.milliamps) == (_STANDARD.volts, _STANDARD.milliamps)


def _place(each: Input) -> int:
    if each.gpio is not None:
        return (each.gpio - FIRST_ADC_PIN) * ADC_SAMPLES
    return ADC_PINS * ADC_SAMPLES + CONVERTERS.index(each.converter) * CHANNELS + each.channel


def miswired(wiring: Wiring, swaps: Iterable[tuple[str, str]], cuts: Iterable[str]) -> Wiring:
    """The board as a builder might leave it, with pairs of wires exchanged and others missing."""
    pins, analog, modules = dict(wiring.pins), dict(wiring.analog), dict(wiring.modules)
    for one, other in swaps:
        if one in pins and other in pins:
            first, second = pins[one], pins[other]
            pins[one], pins[other] = (
                replace(first, gpio=second.gpio),
                replace(second, gpio=first.gpio),
            )
        elif one in analog and other in analog:
            analog[one], analog[other] = analog[other], analog[one]
        else:
            raise ValueError(f"{one} and {other} are not two pins, or two analog inputs")
    for name in cuts:
        for wires in (pins, analog, modules):
            wires.pop(name, None)
    return replace(wiring, pins=pins, analog=analog, modules=modules)
