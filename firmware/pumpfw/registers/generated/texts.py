"""The texts of alarms and of reasons for no advice.

Generated from firmware/registers.toml by `make generate`; do not edit.
"""

# By number: level (0 advice, 1 warning, 2 alarm), title, action
ALARM_ROWS = (
    (2, b"INJECTOR RUNS ON", b"Cut injector power"),
    (2, b"OVER-PRESSURE", b"Reduce throttle"),
    (2, b"TOO MUCH FLOW", b"Burst? Check preset"),
    (2, b"NEAR CAVITATION", b"Ease off, check lift"),
    (2, b"HYDRANT LOW", b"Ease off, add supply"),
    (2, b"INJECTOR JAM / TACH", b"Pump for plain water"),
    (2, b"ADDITIVE EMPTY", b"Pump for plain water"),
    (2, b"FLOWMETER FAULT", b"Pump for plain water"),
    (2, b"SETTINGS LOST", b"Use the pump chart"),
    (2, b"PANEL RESTARTED", b"DOSING IS OFF"),
    (1, b"OUTLET SENSOR FAULT", b"Use the master gauge"),
    (1, b"INLET SENSOR FAULT", b"Use the intake gauge"),
    (1, b"INJECTOR AT LIMIT", b"Lower dose or flow"),
    (1, b"TOO LITTLE FLOW", b"Kink or branch shut?"),
    (1, b"ADDITIVE LOW", b"Refill the tank"),
    (1, b"PANEL RAN LATE", b"Report after the job"),
    (0, b"TEMP SENSOR FAULT", b"Watch intake gauge"),
    (0, b"CANNOT SAVE", b"Report after the job"),
    (0, b"NO GAIN AT THIS FLOW", b"Dosing can go off"),
    (1, b"ADDITIVE NOT WORKING", b"Air lock/kink/valve?"),
    (2, b"FLOWMETER STOPPED", b"NO DOSE. Meter jam?"),
    (2, b"RESTARTED IN A JOB", b"DOSING IS OFF"),
    (2, b"SENSOR 5V SUPPLY BAD", b"Use truck's gauges"),
    (1, b"CONVERTER FAULT", b"Use truck's gauges"),
    (0, b"JOB MEMORY FAULT", b"Report after the job"),
    (2, b"WATER TANK LOW", b"Warn crew, get water"),
    (1, b"PUMP RUNNING HOT", b"Flow or recirculate"),
    (0, b"WATER SENDER FAULT", b"Watch the tank gauge"),
    (0, b"LINE SENSOR FAULT", b"Gate by its gauge"),
    (1, b"DOSE TOO STRONG", b"Check the injector"),
)
ALARM_NUMBERS_BY_RANK = (
    b"\0\1\2\3\4\31\5\6\7\24\10\11\25\26\27\12\13\32\14\15"  # 0
    b"\23\16\35\17\20\33\21\30\22\34"  # 20
)

# By `advice_reason`
REASON_TEXTS = (
    b"",
    b"NO PRESET",
    b"NO FLOW",
    b"NO WATER",
    b"FILLING, OR A BURST?",
    b"BURST? WRONG PRESET?",
    b"KINK? NOZZLE SHUT?",
    b"CHECK WATER SUPPLY",
    b"AT PRESSURE LIMIT",
    b"PRESET OK? HOLD ACK",
    b"CHK METER",
    b"USE GAUGE",
    b"CHK INLET",
    b"USE CHART",
    b"ON TANK? HOLD ACK",
    b"SET THE GATE FIRST",
)
