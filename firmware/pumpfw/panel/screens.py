"""Everything that the display can say. A screen is the two middle lines; see `lines`."""

from micropython import const

from pumpfw.registers.generated import regs

MENU_TICKS = const(500)  # for which a menu stays open after its last key
ONE = const(49)  # the digit

# Added to a register's address to choose its row of `SCALES`
_PRESSURE = const(0 << 10)
_WATER = const(1 << 10)
_SPARE = const(2 << 10)
_PRODUCT = const(3 << 10)
_HEAD = const(4 << 10)
_WHOLE = const(5 << 10)
_TENTHS = const(6 << 10)
_HUNDREDTHS = const(7 << 10)

# Counts in one displayed unit as a fraction, metric then US
SCALES = (
    (1000, 1, 6895, 100),  # 0.1 kPa: bar, psi
    (10, 1, 37854, 1000),  # 0.1 L: L, US gal; the same per minute
    (1, 1, 3785, 1000),  # L/min: L/min, gpm
    (10000, 1, 37854, 1),  # 0.1 mL: L, US gal
    (100, 1, 3048, 100),  # 0.01 m: m, ft
    (1, 1, 1, 1),
    (10, 1, 10, 1),
    (100, 1, 100, 1),
)

TOP = (
    b"PUMP ##.#bar ####lpm",
    b"PUMP ####psi ####gpm",
    regs.DISCHARGE + _PRESSURE,
    regs.FLOW + _WATER,
)

# The bottom line: a state, then a status or a service mode, then the alarm mark and heartbeat.
# Lists of words are one string at a fixed width, since each object costs 32 bytes more.
STATES = b"OFF    STANDBYDOSING DOSING BLOCKEDPRIMINGFLUSH  MANUAL UNDER  "
UNDER = const(8)  # in place of DOSING, while the dose is short
SERVICE = b"JUMPER INMANUAL   SIMULATE CALIBRATECALCULATE"
STATUS = (b"       ####ppm P#", b"", ~(regs.CONCENTRATION + _TENTHS), ~(regs.PRESET + _WHOLE))
FOAM_STATUS = (b"        #.##%  P#", b"", ~(regs.FOAM_RATIO + _HUNDREDTHS), ~(regs.PRESET + _WHOLE))

MAIN = (
    (b"NEED ##.#", b"NEED ####", regs.PUMP_NEEDED + _PRESSURE),
    (
        b"NOZZ ##.# INLET ##.#",
        b"NOZZ #### INLET ####",
        regs.NOZZLE_PRESSURE + _PRESSURE,
        regs.SUCTION + _PRESSURE,
    ),
)
# One of these follows the pressure needed, by the `advice` register from 1.
ADVICE = (
    (b"RAISE ##.#", b"RAISE ####", regs.ADVICE_CHANGE + _PRESSURE),
    (b"LOWER ##.#", b"LOWER ####", regs.ADVICE_CHANGE + _PRESSURE),
    b"ON TARGET",
)

# On the second line of MAIN, the first is for an automatic nozzle, and the other takes turns.
FLOW_LEADS = (
    b"FLOW ###% INLET ##.#",
    b"FLOW ###% INLET ####",
    regs.FLOW_SHARE + _TENTHS,
    regs.SUCTION + _PRESSURE,
)
GATE = (b"GATE L  TO ##.# bar", b"GATE L  TO #### psi", regs.LINE_GATE + _PRESSURE)
WIDE_OPEN = b"OPEN L  FULLY"
# After LINE and its number, by the `proposal` register
QUESTIONS = (b"OPEN?", b"GATED?", b"SHUT?")
RIVALS = (b"BURST?", b"KINK?")  # the fault that reads alike, with too much flow or too little
LEAK = b"LEAK? WRONG PRESET?"
# While there is a question, these take turns on the second line of MAIN.
ANSWERS = (b"YES:HOLD ACK NO:PAGE", b"ALL SOUND? HOLD ACK")
ACK_FIRST = b"TAP ACK, THEN ANSWER"
CHART = (
    b"CHART ##.# NOZZ ##.#",
    b"CHART #### NOZZ ####",
    regs.CHART_PRESSURE + _PRESSURE,
    regs.NOZZLE_PRESSURE + _PRESSURE,
)
SUSPECTS = (b"LINE   BURST?", b"LINE   KINK? SHUT?")
_CHANGE = b"CONC+ PAGE- PRESET>"
LINE_MENU = (  # of the chosen line, whose number follows the L
    ((b"L  ----- GATE ##.#", b"L  ----- GATE ####", GATE[2]), _CHANGE),
    ((b"L  ADD ## LENGTHS", b"", ~(regs.LINE_LENGTHS + _WHOLE)), _CHANGE),
    ((b"L  ADD ## FLOORS", b"", ~(regs.LINE_FLOORS + _WHOLE)), _CHANGE),
    ((b"L  NOZZLE #####lpm", b"L  NOZZLE #####gpm", regs.NOZZLE_CHOICE + _WATER), _CHANGE),
)
VALVES = b"OPEN GATEDSHUT "

_TIP = regs.NOZZLE_TIP_PRESSURE + _PRESSURE
NOZZLES = (
    (b"N1 ##.#  N2 ##.# bar", b"N1 ####  N2 #### psi", _TIP, _TIP + 4),
    (b"N3 ##.#  N4 ##.# bar", b"N3 ####  N4 #### psi", _TIP + 8, _TIP + 12),
)
SUPPLY = (
    (b"INLET MARGIN ###.#m", b"INLET MARGIN###.#ft", regs.SUCTION_MARGIN + _HEAD),
    (b"SPARE FLOW  #####lpm", b"SPARE FLOW  #####gpm", regs.FLOW_AVAILABLE + _SPARE),
)
ADDITIVE = (
    (b"DOSE ###% of ####ppm", b"", regs.DOSE_DELIVERED + _TENTHS, STATUS[2]),
    (
        b"TANK####.#L #####min",
        b"TANK###.#gal#####min",
        regs.TANK_REMAINING + _PRODUCT,
        regs.MINUTES_LEFT + _WHOLE,
    ),
)
FOAM_ADDITIVE = (
    (b"DOSE ###% of   #.##%", b"", regs.DOSE_DELIVERED + _TENTHS, FOAM_STATUS[2]),
    ADDITIVE[1],
)
WATER = (
    (b"WATER TANK  ##### L", b"WATER TANK #####gal", regs.WATER_LEFT + _SPARE),
    (b"FROM        ###.#min", b"", regs.WATER_MINUTES + _TENTHS),
)
WATER_IN_DOUBT = (b"WATER UNDER ##### L", b"WATER UNDER#####gal", regs.WATER_LEFT + _SPARE)
WATER_UNKNOWN = b"WATER? WATCH GAUGE"  # takes turns on the second line of MAIN
CONCENTRATE = b"CONC"  # in place of TANK for the additive's, where there are two to confuse
SOURCES = b"TANK   DRAFT  HYDRANT"
FOAM_CHOICE = (
    (b"SET FOAM TO #.##%?", b"", regs.FOAM_CHOICE + _HUNDREDTHS),
    b"CONC+ PAGE- ACK sets",
)
TOTALS = (
    (b"WATER  ######### L", b"WATER  ######### gal", regs.WATER_TOTAL + _WATER),
    (b"ADDED  ######.## L", b"ADDED  ######.## gal", regs.ADDITIVE_TOTAL + _PRODUCT),
)
# After a restart that may have lost part of a job
TANK_IN_DOUBT = (b"TANK UNDER ####.#L", b"TANK UNDER ###.#gal", regs.TANK_REMAINING + _PRODUCT)
TOTALS_IN_DOUBT = (
    (b"WATER OVER ####### L", b"WATER OVER#######gal", regs.WATER_TOTAL + _WATER),
    (b"ADDED OVER ####.## L", b"ADDED OVER####.##gal", regs.ADDITIVE_TOTAL + _PRODUCT),
)
LAY = ((b"P#", b"", ~(regs.PRESET + _WHOLE)), (b"HOSE TREATED ###%", b"", regs.TREATED + _TENTHS))
NO_LAY = b"(no lay)"
BUS = ((b"MODBUS UNIT ###", b"", ~(regs.UNIT + _WHOLE)), b"BAUD")
BAUDS = b"9600  19200 38400 57600 1152002400  4800  "
PARITIES = b"8N18E18O18N2"

_HOLD = b"Hold ACK to do it"
MENU = (
    (b"1/6 PRIME INJECTOR?", _HOLD),
    (b"2/6 FLUSH INJECTOR?", _HOLD),
    (b"3/6 TANK REFILLED?", _HOLD),
    (b"4/6 RESET TOTALS?", _HOLD),
    (b"5/6 SWITCH UNITS?", _HOLD),
    (b"6/6 TEST LAMP?", _HOLD),
    (b"WATER TANK FULL?", _HOLD),  # only where its water is counted
    (b"PROVE THIS PRESET?", b"Wide open? Hold ACK"),
)
PROVED = (
    (b"P# PROVED", b"", ~(regs.PRESET + _WHOLE)),
    (b"LOSS ###% OF PRESET", b"", regs.LOSS_SEEN + _TENTHS),
)
NOT_PROVED = (b"NOT PROVED. It needs", b"water only,ON TARGET")
PRIMING = (b"PRIMING INJECTOR", b"Any button stops it")
FLUSHING = (b"FLUSHING INJECTOR", PRIMING[1])
NOT_NOW = (b"NOT STARTED", b"Dosing, or a fault")
NO_JUMPER = (NOT_NOW[0], b"Remote needs jumper")
STUCK = (b"BUTTON HELD OR STUCK", b"It is being ignored")
SETTING_WARNINGS = (  # by the bits of `setting_warnings`
    (b"METER TOO SLOW", b"for the lowest flow"),
    (b"DOSE TOO SMALL", b"for the lowest flow"),
    (b"DOSE TOO LARGE", b"for this injector"),
)
ALARM = (b"", b"")  # its title and its action come from the register table
MORE_ALARMS = (b"SEVERAL ALARMS ON", b"PAGE to read them")
