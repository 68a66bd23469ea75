"""Every threshold of the advice, with its physical meaning. docs/advice.md tells how they are used.

Shares are of WHOLE, pressures are in 0.1 kPa, and times are in ticks of 20 ms.
"""

from micropython import const

WHOLE = const(16_384)
_PERCENT = const(164)

# What a sound line can lose, as a share of its preset's loss. Hose has 45 to 135 % of its preset's
# friction, and a nozzle passes 95 to 110 %. The meter adds 6 % of the flow, and the gauge 2 %.
SMOOTHEST_HOSE = const(39 * _PERCENT)
ROUGHEST_HOSE = const(156 * _PERCENT)
FREEST_NOZZLE = const(72 * _PERCENT)
TIGHTEST_NOZZLE = const(128 * _PERCENT)
HOSE_DEVIATION = const(26)  # the standard deviations of those two, in percent
NOZZLE_DEVIATION = const(11)
HOLDING_ERROR = const(15 * _PERCENT)  # of the pressure that an automatic nozzle holds
GAUGE_ZERO = const(200)
LIKELY_HOSE = const(137 * _PERCENT)  # a line that loses more than these two is as likely gated
LIKELY_NOZZLE = const(106 * _PERCENT)
PROVED_WITHIN = const(7 * _PERCENT)  # of the loss that was measured at a drill
FITTED_WITHIN = const(16 * _PERCENT)  # of a friction that was measured with another meter
VOUCHED_FURTHER = const(12 * _PERCENT)  # of the loss, once the operator has called the lay sound

# The readings
STEADY_MS = const(500)  # a flow that is a mean over this long has caught up with the water
COAST_TICKS = const(30)  # a rotor reads a falling flow this much later than a rising one
FILTER_TICKS = const(24)  # twice the lag of the discharge filter, which starts slowly
PULSATION = const(300)  # what is left of it after that filter, magnified by the line above
FALL_TICKS = const(18)  # a fall of flow is looked for over one to two of these
LEAST_FALL = const(3 * _PERCENT)  # beyond twice the flow's scatter
LEAST_RISE = const(200)  # a steady gauge wanders by less
REGATING_TICKS = const(75)  # a hand puts a gate right this long after the pump has moved
DEVIATIONS = const(3)  # of the flow's scatter that are taken for noise
GAUGE_NOISE = const(100)
MODEL_ERROR = const(4 * _PERCENT)  # of the loss that grows with flow
HAND_ERROR = const(8 * _PERCENT)  # of a pressure that is held by hand at a gate

# The estimate
LEAST_LOSS = const(1000)  # under this, the gauge's zero is too much of a loss to learn from it
SAMPLE_TICKS = const(50)  # readings that are closer than this share their noise
SETTLED = const(200)  # 1.2 %: once it is this sure the estimate stops, since hose does not change
LEARNT = const(10 * _PERCENT)  # sure enough for ON TARGET, and for a gate's pressure
PROVABLE = const(4 * _PERCENT)
OTHER_LINES = const(8 * _PERCENT)  # how well known lines predict another mix of them
OTHER_PRESSURE = const(8 * _PERCENT)  # of a change of pressure; for an automatic nozzle, all of it
TELLING_FLOW = const(750)  # 0.1 % of its rating, from which a line shows its own loss
HOLDING_FLOW = const(1300)  # and up to which an automatic nozzle does
POLYMER_ERROR = const(15 * _PERCENT)  # of the friction: its effect moves with the meter's error
FAILING_TICKS = const(400)  # with half of the credit missing, before the additive is blamed
WORKING_TICKS = const(100)
LEAST_MISSING = const(10 * _PERCENT)  # of the loss; less could be the model's own error

# Filling, as shares of the hose's volume by a meter that may be 6 % out
NEARLY_FULL = const(94 * _PERCENT)
SURELY_FULL = const(107 * _PERCENT)
BRANCHES_FULL = const(120 * _PERCENT)  # these two are for several lines, of which the short ones
BRANCHES_OVERDUE = const(200 * _PERCENT)  # flow while the long ones fill
FIRST_FLOW = const(50 * _PERCENT)  # until here, the loss of hose that is filling grows quickly
CHARGING_VALVE = const(70 * _PERCENT)  # of a nozzle's loss: the most that an open end takes
TREATED_HOSE = const(20 * _PERCENT)  # of the preset's friction: the least that full hose has
FILLING_GROWTH = const(125 * _PERCENT)  # of its first loss, which full hose never reaches
EMPTY_TICKS = const(40)  # for which a first flow must look empty
FULL_TICKS = const(40)  # or keep its loss; for several lines, 3 times as long or a quarter full
DRAINED_TICKS = const(1500)  # with neither flow nor pressure, after which hose may be empty

# The explanations. A score of WHOLE is a reading at the edge of what one allows; the lowest wins.
FAULT_SCORE = const(WHOLE)
SHUT_SCORE = const(30 * _PERCENT)  # lines are worked far more often than hose fails
LAST_SCORE = const(99 * _PERCENT)  # of a line that is asked about before the hose is blamed
GATED_SCORE = const(10 * _PERCENT)
FURTHER_LINE_SCORE = const(8 * _PERCENT)
KNOWN_FLOW_ERROR = const(8 * _PERCENT)  # of the flow that known lines should pass
NEW_FLOW_ERROR = const(30 * _PERCENT)  # and of lines that have not flowed yet
BURST_LOSS = const(75 * _PERCENT)  # of the least that is sound: a hole takes a sixth of the flow
KINK_LOSS = const(160 * _PERCENT)  # of the most
NAMING_TICKS = const(40)  # of steady readings before a leak or a bail is named
OPENED_TICKS = const(105)  # after these two, a question about a line also names the fault
SHUT_TICKS = const(300)  # that reads alike
GATING_TICKS = const(200)  # that it takes to set a gate
REFUSED_TICKS = const(600)  # for which the operator's no stands, since valves move
READING_TICKS = const(60)  # ACK is held for a second, and the display lags
BURST_ALARM_TICKS = const(150)  # four times as long for a leak, or for a line that may have opened
HANDLING_TICKS = const(720)  # a bail may be part shut for this long before the buzzer sounds
CLEAR_TICKS = const(85)
METER_ERROR = const(55 * _PERCENT)  # more of the loss than this is not the flowmeter's doing

# The verdict
SMOOTHING_TICKS = const(12)
STANDS_TICKS = const(20)  # for a direction: longer than half a swing of water hammer
LEAVES_TICKS = const(50)  # for leaving the target: longer than the filters draw a spike out
SILENT_TICKS = const(125)  # for which there may be neither a direction nor a reason
LEAST_BAND = const(60)
LEAST_CHANGE = const(100)
FLOW_BAND = const(6 * _PERCENT)  # of the flow needed, outside which nothing is on target
SERVED_FLOW = const(1120)  # 0.1 % of a nozzle's rating
SAFE_NOZZLE = const(125 * _PERCENT)  # of its rating, if a bail that may be gated really is
WORTH_GATING = const(10 * _PERCENT)  # of a line's loss: 5 % of its flow
UNGATED = const(12 * _PERCENT)  # over its pressure, beyond which a line is gated before any RAISE
GATE_STEP = const(2 * _PERCENT)  # a gate's pressure is not changed by less
IDLE_RISE = const(3000)  # a pump at idle adds about this much to a hydrant's pressure
PRIMED = const(500)  # under this the pump is off or dry, and more throttle mends neither
TO_MOVE_WATER = const(200)
PRESSURE_ROOM = const(500)  # RAISE ends this far short of each alarm, so obeying sounds none
MARGIN_ROOM_CM = const(50)
RESIDUAL_ROOM = const(200)
