"""The constants of ruin and recreate."""

from kernels.generated import GROUPS, HAS_PREFIX_TABLES, LANES, PAIRED

# The mean number of stops that a ruin removes, and its longest string: bolder changes against more iterations.
MEAN_REMOVED = 11.0
LONGEST_STRING = 10.0
# The chance that a string leaves a stretch in its middle in place, and that this stretch ends at each stop.
SPLIT_CHANCE = 0.5
SPLIT_END_CHANCE = 0.1
# One position in this many, plus one, is passed over, so that the greedy repair does not always choose the same.
BLINK_MASK = 127
# A diversifying repair passes over every other position, forces most optional stops in, and never gives up early. It
# finds what no greedy choice leads to, and mostly fails, so its chance is this number over that of the stops, at most.
DIVERSIFY_PER_STOP, MOST_DIVERSIFY_CHANCE, FORCING_CHANCE = 2.0, 0.3, 0.7
# After this many iterations per pair of stops without a better solution, a diversifying repair is accepted whatever it costs.
KICK_AFTER = 2
# The chance that a ruin takes whole blocks of a site, at most; and over the first one's size, as large ones are slow.
BLOCK_CHANCE, BLOCK_CHANCE_PER_STOP = 0.3, 8.0
MOST_BLOCKS = 4
# A pair is tried at every position of a route up to this size, and its delivery up to so many stops after its pickup.
LONGEST_LISTED, LONGEST_RIDE = 60, 250
# An insertion looks beside the first near stops, and then further in steps, up to a limit, for as long as this
# share of the distance to the next one could still beat the best: sure choices against speed. A warp takes all
# at once. Where order matters, as with windows, good positions lie further off. Of groups, most stops are on no route.
MOST_NEAR = 48 if GROUPS else 40 if HAS_PREFIX_TABLES and LANES == 1 and not PAIRED else 20
FIRST_NEAR = 12 if HAS_PREFIX_TABLES else 4
MORE_NEAR = 8
REACH = 0.1
# Where the objective is replayed and routes have this many stops, only so many of the positions are scored in full.
LEAST_ESTIMATED, MOST_REPLAYED = 12, 3
# The chance that a repair also looks beside the depots of every route, where far routes pass near stops.
EVERYWHERE_CHANCE = 0.1
# A first solution does so for every stop, up to this many stops. With more, that would take quadratic time.
MOST_FOR_EVERYWHERE = 2000
# Tries per iteration at cutting two legs and joining their ends anew, per stop of the mean route and at most; and
# among how many near stops. Long routes need these, and short ones do better with the time spent on strings.
# Tables tell at once whether most tries pay, so there can be more.
RECONNECTS_PER_STOP = 0.2 if HAS_PREFIX_TABLES else 0.06
MOST_RECONNECTS = 10.0 if HAS_PREFIX_TABLES else 4.0
RECONNECT_NEAR = 20 if HAS_PREFIX_TABLES else 10
# Once turning a stretch of a prefix-table  route has been in vain for this many tries, it is tried ever less often.
TURNING_PATIENCE = 10.0
# Chances per iteration of the changes that greedy insertion would never make by itself.
EMPTY_CHANCE = 0.003
LONGEST_EMPTIED = 30
OPEN_CHANCE = 0.01
DIVERSIFY_EMPTY_CHANCE, DIVERSIFY_OPEN_CHANCE = 0.3, 0.5
VEHICLE_CHANCE = 0.1
# How far, in units of the cost's scale, a repair may run over its budget since a cheaper vehicle may follow it.
VEHICLE_CHANGE_ALLOWANCE = 3.0
# The chance that a reload outlasts a ruin; that an iteration opens trips, and how many at most; and that one of those
# is divided off another. A new reload may add so many times the cost's scale. A spare one is sought so many times.
KEEP_RELOAD_CHANCE, TRIP_CHANCE, MOST_TRIPS_OPENED, DIVIDE_CHANCE = 0.85, 0.5, 3, 0.2
RELOAD_ALLOWANCE, RELOAD_PROBES = 10.0, 64
# The chance that a ruin centres on a route that is over a limit.
FOCUS_CHANCE = 0.1
# Penalties are adapted every so many iterations, by about this share, so that on average this many routes
# break each limit. Faster adaptation follows the temperature better, and overshoots more.
ADAPT_EVERY = 128
ADAPT_STEP = 0.008
TOLERATED_ROUTES = 0.3
# With fewer stops than this, the step is larger in proportion: so few are soon solved again at any price.
QUICK_BELOW = 100
# A price leaps up by the first factor while a solution that breaks its limit is cheaper than the best by this many
# times the cost's scale, or after so many adaptations with nothing feasible. After as many without a breach, one that
# is far above the ordinary falls by the second.
FAST_RISE, FAST_FALL, PENALTY_JUMP_GAIN, LONG_STREAK = 2.0, 0.9, 20.0, 10
# The temperature of the excess while nothing feasible is known, in stops too many.
EXCESS_TEMPERATURE = 0.02
# The most excess in all, in stops too many. Past it, whole routes get folded into others, at a loss later.
MOST_OVERLOAD = 3.0
# A block of a team borrows the routes of its centre's near stops, of so many of their near stops, and of some far ones;
# and up to so many reloads that are spare.
NEAR_OF_NEAR, FAR_ROUTES, SPARE_RELOADS = 8, 2, 8
# The chance that it goes back to a route that was over a limit.
REVISIT_CHANCE = 0.5
# How much a gain, in units of the temperature, counts in a bid beside a random number of about 1.
GREED = 0.7
# While routes are being removed: the most absent stops that an iteration tries, and the chance that its ruin is beside
# one of so many near stops of one of them. A delta above the last number has a limit broken in it.
ABSENT_TRIED, NEAR_ABSENT_CHANCE, ABSENT_NEAR, FORBIDDEN = 6, 0.5, 16, 1e18
# A repair gives up early by reckoning that the stops still out will add this share of what their removal saved, or of
# so many times the cost's scale. More gives more iterations, and overlooks more gains.
EARLY_EXIT_SHARE, EARLY_EXIT_MOST = 0.25, 3.0
