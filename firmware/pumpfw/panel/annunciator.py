"""The lamp and the buzzer: the more urgent the alarm, the more insistent the pattern."""

from micropython import const

from pumpfw import board
from pumpfw.alarms import LEVEL_ALARM, LEVEL_WARNING, loudest
from pumpfw.registers.generated import regs
from pumpfw.registers.generated.regs import ALARMS, DISPLAY_STATE, LAMP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpfw.hardware import Hardware
    from pumpfw.registers import Registers

# Pairs of period and time on, in ticks, in the order of the `lamp` and `buzzer` registers' values.
# Flashing would wear a relay out, so one stays on, or else closes for a second in every 20.
_LAMP = (
    (1, 0, 1000, 50, 1, 1, 1, 1, 1, 1)
    if board.LAMP_RELAY
    else (1, 0, 200, 5, 1, 1, 100, 50, 20, 10)
)
_BUZZER = (1, 0, 1000, 50, 1, 1) if board.BUZZER_RELAY else (1, 0, 200, 8, 40, 20)
_CYCLE = const(1000)
_TEST_TICKS = const(100)


class Annunciator:
    def __init__(self, hardware: "Hardware", registers: "Registers") -> None:
        self._lamp = hardware.lamp
        self._buzzer = hardware.buzzer
        self._inputs = registers.inputs
        self._settings = registers.settings
        self._clock = 0
        self._testing = 0

    def restart(self) -> None:
        """Begin the patterns afresh, so that a new alarm is seen and heard at once."""
        self._clock = 0

    def test(self) -> None:
        self._testing = _TEST_TICKS

    def step(self) -> int:
        """Returns `panel_outputs`."""
        inputs = self._inputs
        active, fresh = loudest(inputs, ALARMS), loudest(inputs, regs.UNACKNOWLEDGED)
        lamp, buzzer, testing = regs.LAMP_OFF, regs.BUZZER_OFF, self._testing
        manual = inputs[regs.SERVICE_STATE] == regs.SERVICE_STATE_MANUAL
        chosen = self._settings[regs.TEST_OUTPUT] if manual else 0
        if testing or chosen or fresh == LEVEL_ALARM:
            lamp, buzzer = regs.LAMP_FAST, regs.BUZZER_PULSING
            if testing:
                self._testing = testing - 1
        elif fresh >= LEVEL_WARNING:
            lamp, buzzer = regs.LAMP_SLOW, regs.BUZZER_CHIRP
        elif active >= LEVEL_WARNING:
            lamp = regs.LAMP_STEADY
        elif active or inputs[DISPLAY_STATE]:
            lamp = regs.LAMP_WINK
        elif not inputs[LAMP]:
            self._clock = 0
            return 0
        inputs[LAMP] = lamp
        inputs[regs.BUZZER] = buzzer
        clock = self._clock
        self._clock = (clock + 1) % _CYCLE
        lit = 1 if clock % _LAMP[2 * lamp] < _LAMP[2 * lamp + 1] else 0
        loud = 1 if clock % _BUZZER[2 * buzzer] < _BUZZER[2 * buzzer + 1] else 0
        if chosen:
            lit = 1 if chosen == regs.TEST_OUTPUT_LAMP else 0
            loud = 1 if chosen == regs.TEST_OUTPUT_BUZZER else 0
        self._lamp(lit ^ board.LAMP_OFF)
        self._buzzer(loud ^ board.BUZZER_OFF)
        outputs = inputs[regs.PANEL_OUTPUTS] = lit | loud << 1
        return outputs
