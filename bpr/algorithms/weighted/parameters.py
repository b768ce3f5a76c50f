"""Every number that `split` is tuned by. `lp` shares the first two groups.

docs/split.md has the method, and `bpr bench parameters` shows what becomes of it with each of these switched off.
"""

# Estimating the traffic.
MEMORY = 20  # The periods over which jitter is averaged.
JITTER_PERIODS = 7  # Jitter is the median of so many. A step shows in two or three of them, and so is not jitter.
BAND = 3.0  # Noise can explain a rate that is this many times its usual jitter from its level.
FULL = 0.97  # From this utilisation on, a port at an exchange may be losing packets.

# Learning what outsiders' links can take.
FIRST_STEP = 0.1  # A path that has never been seen full is tried with this share of the link that leads to it...
GROWTH = 0.3  # ...and this share more than it has carried.
FORGET = 100  # The periods for which a full link, or harm that was done, is remembered.
SPEED_RANGE = 1.05, 20.0  # Such a link's speed is taken to lie between these multiples of what we get through it.

# What a plan is worth.
SHARPNESS = 24.0  # Of the soft queue's corner.
HOP_COST = 0.02  # Each extra AS hop takes this share off a byte's value...
MONEY_COST = 0.15  # ...and an AS's dearest link this share.

# The floors, as shares of what gets through under DVR.
FLOOR = 0.985  # For each AS, as a receiver and as a sender, and for the other traffic on each link and port.
OUTSIDER_FLOOR = 0.99  # On each link of an outsider. A path can have several.
TOTAL_FLOOR = 0.998
SLACK = 0.01  # The share by which an allowance may be passed.

# The search.
STAGES, STEPS = 3, 4  # Stages in a period, and gradient steps in a stage.
STALLED = 2e-3  # A period ends early when a stage gains less than this share of what is lost, or else of all traffic.
MOMENTUM = 0.7  # The share of each step that is added to the next.
MAX_LEVERAGE = 5.0  # Keeps a trickle on a large link from swinging wholly at each step.
AIM = 0.25  # A search nears a floor from below. So it aims to use only this part of the loss that the floor allows.
STIFFNESS = 40.0  # Within a stage, a party that is 1% short has its bytes valued this many percent higher.
VALUE_GAIN = 10.0  # From stage to stage, a limit that is missed by 1% has its price raised by this many percent...
VALUE_STEP = -0.2, 0.7  # ...but a party's value changes at most by e to these powers...
MAX_VALUE = 100.0  # ...and no price passes this multiple of a byte's value.
RETREATS = 30  # Attempts to mend a plan that misses a limit...
OVERSHOOT = 1.5  # ...each of which aims at this multiple of the breach.

# What is sent.
MIN_WEIGHT = 0.01  # Routers have 64 hash buckets.
LEAST_GAIN = 0.02  # A change has to gain this share of the traffic that it moves...
CALM = 0.005  # ...and this share of what is still lost there, or of the smallest link.
LEAST_SAVING = 0.01  # Of an AS's bill, where that is the only gain.
HYSTERESIS = 0.1  # Rules stay until DVR would leave this share of the link free.
PATIENCE = 12  # After so many searches in vain, the next waits for the traffic to change...
STEADY = 0.01  # ...by this share of a link.

# Harm that the model did not foresee.
TOLERATED_DEBT = 0.5  # How far a party may fall behind its floor, in periods' worth of its traffic.
HOLD_DOWN = 8  # The periods for which the extra traffic at fault is then halved. Each repetition doubles them.
LAST_RESORT = 3.0  # At this multiple of the tolerated debt, so is that of each move that touches the same ASes.
