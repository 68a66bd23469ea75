"""The texts of alarms and of reasons for no advice.

Generated from firmware/registers.toml by `make generate`; do not edit.
"""

# By number, a title and an action. They are one string, since each object costs heap.
ALARM_TEXTS = (
    b"INJECTOR RUNS ON    Cut injector power  "
    b"OVER-PRESSURE       Reduce throttle     "
    b"TOO MUCH FLOW       Burst? Check preset "
    b"NEAR CAVITATION     Ease off, check lift"
    b"HYDRANT LOW         Ease off, add supply"
    b"INJECTOR JAM / TACH Pump for plain water"
    b"ADDITIVE EMPTY      Pump for plain water"
    b"FLOWMETER FAULT     Pump for plain water"
    b"SETTINGS LOST       Use the pump chart  "
    b"PANEL RESTARTED     DOSING IS OFF       "
    b"OUTLET SENSOR FAULT Use the master gauge"
    b"INLET SENSOR FAULT  Use the intake gauge"
    b"INJECTOR AT LIMIT   Lower dose or flow  "
    b"TOO LITTLE FLOW     Kink or branch shut?"
    b"ADDITIVE LOW        Refill the tank     "
    b"PANEL RAN LATE      Report after the job"
    b"TEMP SENSOR FAULT   Watch intake gauge  "
    b"CANNOT SAVE         Report after the job"
    b"NO GAIN AT THIS FLOWDosing can go off   "
    b"ADDITIVE NOT WORKINGAir lock/kink/valve?"
    b"FLOWMETER STOPPED   NO DOSE. Meter jam? "
    b"RESTARTED IN A JOB  DOSING IS OFF       "
    b"SENSOR 5V SUPPLY BADUse truck's gauges  "
    b"CONVERTER FAULT     Use truck's gauges  "
    b"JOB MEMORY FAULT    Report after the job"
    b"WATER TANK LOW      Warn crew, get water"
    b"PUMP RUNNING HOT    Flow or recirculate "
    b"WATER SENDER FAULT  Watch the tank gauge"
    b"LINE SENSOR FAULT   Gate by its gauge   "
    b"DOSE TOO STRONG     Check the injector  "
    b"WATER COUNT LOST    Watch the tank gauge"
    b"CHECK THE FLOWMETER Proved lines are off"
)
ALARM_NUMBERS_BY_RANK = (
    b"\0\1\2\3\4\31\5\6\7\24\10\11\25\26\36\27\12\13\32\14"  # 0
    b"\15\23\16\35\17\20\33\21\30\22\34\37"  # 20
)

# By `advice_reason`
REASON_TEXTS = (
    b"",
    b"NO PRESET",
    b"NO FLOW",
    b"NO WATER",
    b"FILLING THE HOSE",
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
    b"ROUGH HOSE? BAIL?",
    b"SMOOTH HOSE? LEAK?",
    b"GATE AT THE WYE",
)
