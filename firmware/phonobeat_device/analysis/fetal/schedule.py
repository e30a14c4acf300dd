"""The tracker takes a step every half second, with a slice of the work in each block."""

from phonobeat_device.viper import const

STEP_BLOCKS = const(25)
CURVES_BLOCK = const(6)
MOTHER_BLOCK = const(7)
# The network takes the blocks between. The step ends just before each second's reading is made.
BELIEF_BLOCK = const(23)
# The beats are listed twice in a step.
OTHER_BEATS_BLOCK = const(11)
