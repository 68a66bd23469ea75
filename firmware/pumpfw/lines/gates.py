"""What is assumed of a discharge valve that no transducer watches. Pressures are in 0.1 kPa."""

from pumpfw.hydraulics.logarithms import log2
from pumpfw.hydraulics.losses import BIAS


def can_spare(gate: int, pump_needed: int) -> bool:
    """Whether a line needs enough less than the pump gives to be worth gating."""
    return 0 <= gate + (gate >> 3) < pump_needed


def guess_gating(pump: int, gate: int, log_flow: int, seen: int) -> int:
    """The `GATING` that leaves a line at its gate pressure, with this flow through it.

    Every loss is later scaled by `seen`, the ratio that has been learnt, so that is taken out.
    """
    return BIAS - 2 * log_flow + log2(max(pump - gate, 0) << 10) + (14 << 16) - log2(seen + 1)
