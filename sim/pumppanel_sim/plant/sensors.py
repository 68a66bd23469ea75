"""From physical quantities to what the board's pins see: ADC codes and pulse edges."""

import math
import random
from array import array
from functools import cache

from pumppanel_sim.pins import ADC_SAMPLES, FRAME_US

REFERENCE_V = 3.3
SENSOR_SUPPLY_V = 5.0
_BROWN_OUT_V = 3.5  # under this a 5 V transducer gives nothing
_DIVIDER = 2 / 3
_SHUNT_OHMS = 150
_STEPS = 4  # the ADC's transfer curve is tabulated at this many points to the LSB
_POINTS = 4096 * _STEPS
_WIDE_LSB = 9
_NOISE_POOL = 8192
_LAST_START = _NOISE_POOL - ADC_SAMPLES
_BLADE_GAPS = (1, -1, 0.5, -0.5)  # how each differs from the mean, as a share of the most
_MAX_EDGES = 200  # in a frame: 10 kHz, past which the input filter passes nothing more


def pin_volts(share: float, current_loop: bool, supply_v: float = SENSOR_SUPPLY_V) -> float:
    """The voltage at the ADC for a transmitter at this share of its range.

    One that gives a voltage gives a share of its supply. A current loop has another supply.
    """
    if current_loop:
        return min(max(0.004 + 0.016 * share, 0.0038), 0.0215) * _SHUNT_OHMS
    ratio = supply_v / SENSOR_SUPPLY_V if supply_v >= _BROWN_OUT_V else 0.0
    return min(max(0.5 + 4 * share, 0.1), 4.9) * _DIVIDER * ratio


@cache
def _transfer_curve() -> list[int]:
    """Codes 512, 1536, 2560 and 3584 are wide; the rest shrink to make room."""
    quarter = []
    for step in range(1024 * _STEPS):
        from_wide = step / _STEPS - 512
        beyond = abs(from_wide) - _WIDE_LSB / 2
        offset = 0.5 + beyond * 511.5 / (512 - _WIDE_LSB / 2) if beyond > 0 else 0.0
        quarter.append(math.floor(512 + math.copysign(offset, from_wide) + 0.5))
    codes = [first + code for first in range(0, 4096, 1024) for code in quarter]
    return [code if code < 4096 else 4095 for code in codes]


class Adc:
    """The RP2040's 12-bit converter, with Gaussian noise."""

    def __init__(self, rng: random.Random, noise_lsb: float) -> None:
        self._rng = rng
        gauss = rng.gauss
        errors = [round(gauss(0.0, noise_lsb) * _STEPS) for _ in range(_NOISE_POOL)]
        self._noise = array("i", errors)  # which a copy of the plant takes in one piece
        self._reach = max(map(abs, errors))

    def sample(self, volts: float, *others: float) -> list[int]:
        """One frame's conversions of a channel, followed by those of any others."""
        curve, codes = _transfer_curve(), []
        for each in (volts, *others):
            centre = round(each / REFERENCE_V * _POINTS)
            start = int(self._rng.random() * _LAST_START)
            noise = self._noise[start : start + ADC_SAMPLES]
            if self._reach <= centre < _POINTS - self._reach:
                for error in noise:
                    codes.append(curve[centre + error])
            else:
                codes += [curve[min(max(centre + error, 0), _POINTS - 1)] for error in noise]
        return codes


class PulseTrain:
    """Edges from a shaft. Jitter moves each edge but never changes the count for long."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._until_edge = 1.0
        self._blade = 0

    def edges_us(self, pulses: float, jitter: float = 0.0, blades: float = 0.0) -> list[int]:
        """The edges of a frame in which the shaft turns by `pulses`."""
        if pulses > _MAX_EDGES:
            pulses = _MAX_EDGES
        edges, until_edge, blade = [], self._until_edge, self._blade
        while until_edge < pulses:
            edges.append(int(until_edge / pulses * FRAME_US))
            blade = (blade + 1) % len(_BLADE_GAPS)
            gap = 1.0 + blades * _BLADE_GAPS[blade]
            if jitter:
                stretch = self._rng.gauss(1.0, jitter)
                gap *= stretch if stretch > 0.1 else 0.1
            until_edge += gap
        self._until_edge, self._blade = until_edge - pulses, blade
        return edges


def interference_us(rng: random.Random) -> list[int]:
    """False edges of one frame: now and then a burst, as from a starter or a radio."""
    if rng.random() > 0.3:
        return []
    start = rng.randrange(FRAME_US - 2000)
    return [start + 300 * index for index in range(rng.randint(1, 6))]
