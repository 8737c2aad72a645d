"""The tuning constants of the search's kernels. Those of the host are in gpuvrp/_search/parameters.py."""

from kernels.generated import (
    ESTIMATES,
    GROUPS,
    HAS_PREFIX_TABLES,
    LANES,
    LIMITS,
    MANY_PROFILES,
    OPTIONAL,
    PAIRED,
    RELOADS,
    RINGS,
)

# --- The ruin

# The mean number of stops removed: larger changes against more iterations.
MEAN_REMOVED = 11.0
# The longest string: deeper changes to one route against changes to more routes.
LONGEST_STRING = 10.0
# The chance that a string leaves a stretch in its middle in place: new orders within a route against plain gaps.
SPLIT_CHANCE = 0.5
# The chance that this stretch ends at each stop: two gaps close together against two far apart.
SPLIT_END_CHANCE = 0.1
# The chance that a ruin centres on a route that is over a limit: faster repair of it against even coverage.
FOCUS_CHANCE = 0.1
# The highest chance that a ruin takes whole blocks of a site: reordering sites against reordering their stops.
BLOCK_CHANCE = 0.3
# That chance is also at most this over the block's size, since large blocks are slow to reinsert.
BLOCK_CHANCE_PER_STOP = 8.0
# The most blocks in such a ruin: larger changes against more iterations.
MOST_BLOCKS = 4
# A hot solution has more full routes than pay, and is slow to lose them. So each costs this many times the temperature
# more: fewer routes against too few. Where more than the loads sets their number, a lost route seldom comes back.
ROUTE_SURCHARGE = 0.0 if HAS_PREFIX_TABLES or OPTIONAL or MANY_PROFILES else 6.0
# The chance that a ruin takes teams whole, and not some of their stops: other vehicles against better orders.
WHOLE_TEAM_CHANCE = 0.6
# The chance of giving a route a random vehicle or depot: a better fleet against wasted iterations.
VEHICLE_CHANCE = 0.1

# --- The repair

# The most near stops beside which a stop is tried: surer choices against speed. Good positions lie further off where
# order matters, as with windows; and of groups, most near stops are on no route.
MOST_NEAR = 48 if GROUPS else 40 if HAS_PREFIX_TABLES and LANES == 1 and not PAIRED else 20
# The near stops that are always tried: a tight first bound against speed. A warp takes all of them at once.
FIRST_NEAR = 4
# The near stops that each further step adds: fewer steps against fewer needless positions.
MORE_NEAR = 8
# The search goes on while this share of the next near stop's distance could beat the best: speed against sure choices.
REACH = 0.1
# The mean route size from which a replayed objective is estimated first. Shorter routes are quicker to replay.
LEAST_ESTIMATED = 12
# How many of the best estimates are then replayed: surer choices against speed.
MOST_REPLAYED = 3
# The chance that a repair also looks beside the depots of every route: finding far routes that pass by against speed.
EVERYWHERE_CHANCE = 0.1
# A first solution does so for every stop up to this many stops: a better start against quadratic time.
MOST_FOR_EVERYWHERE = 2000
# A pair is tried at every position of a route of up to this size: surer choices against speed.
LONGEST_LISTED = 60
# The most stops between a pickup and its delivery that are tried: long rides against speed.
LONGEST_RIDE = 250
# The near stops of each of its members on whose routes a team is tried: surer choices against speed.
TEAM_NEAR = 5
# How far a repair may run over, in units of the cost's scale, since a cheaper vehicle may follow: gains against speed.
VEHICLE_CHANGE_ALLOWANCE = 3.0

# --- Diversifying iterations, which pass over every other position and never give up early. They mostly fail.

# Their chance is this over the number of stops: optima of small problems against wasted iterations on large ones.
DIVERSIFY_PER_STOP = 2.0
# The highest chance, so that the smallest problems still get ordinary iterations.
MOST_DIVERSIFY_CHANCE = 0.3
# The chance that one forces an optional stop in: finding stops that pay only together against failing more often.
FORCING_CHANCE = 0.7
# The chance that one empties a route, which greedy insertion never does: fewer routes against failing more often.
EMPTY_CHANCE = 0.3
# The longest route that is emptied. A longer one is slow to reinsert, and seldom fits elsewhere.
LONGEST_EMPTIED = 30
# The chance that one opens a route: more routes against failing more often.
OPEN_CHANCE = 0.5
# After this many iterations per pair of stops with no new best, one is accepted at any cost: escape against progress.
KICK_AFTER = 2

# --- Tail swaps and reversals

# Tries per iteration and per stop of the mean route. Long routes need them, and short ones do better with strings.
RECONNECTS_PER_STOP = 0.06
# The most tries per iteration, so that very long routes still get ruins.
MOST_RECONNECTS = 4.0
# The near stops that a try may join a stop to: reach against the share of tries that pay.
RECONNECT_NEAR = 10
# The share of the tries that split a route in two: finding that more routes pay against other tries.
ROUTE_SPLIT_SHARE = 0.05
# The chance that two routes swap tails at the gaps of a ruin: new routes against failing more often.
GAP_SWAP_CHANCE = 0.2
# The most that such a swap may add before the repair, in units of the cost's scale: the same trade.
GAP_SWAP_ALLOWANCE = 10.0

# --- Lenient repairs, and the moves that then relieve routes. A price is the penalty of one stop too many, in units of
# the cost's scale

# Whether there are any. Their moves take single stops and need deltas in constant time. A warp would use only one lane.
RELIEVES = LIMITS > 0 and LANES == 1 and not (ESTIMATES or RINGS or RELOADS)
# The chance of one: making room at a route's far end against plain iterations.
LENIENT_CHANCE = 0.8
# The least that their lowest price may fall to: more changes to relieve against changes that nothing can mend.
LEAST_PRICE = 3.0
# The most that it may rise to: the same trade.
MOST_PRICE = 20.0
# The share of reliefs that should succeed. That price follows it: the same trade.
RELIEVED_SHARE = 0.6
# The share by which it changes after a relief: following quickly against overshooting.
PRICE_STEP = 0.02
# Each repair draws a price of up to the square of this times the lowest: variety against the best price.
PRICE_SPREAD = 3.0
# The most penalty that one insertion may add, in units of the cost's scale: bolder changes against failing more often.
LENIENT_ALLOWANCE = 20.0
# The price in the moves that follow, over that in the repair: removing the excess against cheap moves.
RELIEF_PRICE_FACTOR = 4.0
# The most such moves: longer chains against speed.
MOST_RELIEFS = 8
# The most stops in a row of the route that are tried: surer choices against speed on long routes.
RELIEF_SPAN = 30
# The near stops that each of them is tried with: surer choices against speed.
RELIEF_NEAR = 8
# By how much half a swap-star may be too dear, in units of the cost's scale: the same trade.
RELIEF_SLACK = 0.2

# --- Reloads

# The chance that a ruin leaves a reload in place: keeping trips against joining them.
KEEP_RELOAD_CHANCE = 0.85
# The chance that an iteration opens trips: finding that more trips pay against speed.
TRIP_CHANCE = 0.5
# The most trips that it opens: larger changes against more iterations.
MOST_TRIPS_OPENED = 3
# The chance that a new trip is divided off another, and not empty: relieving a full trip against a fresh start.
DIVIDE_CHANCE = 0.2
# The most that a new reload may add, in units of the cost's scale: bolder changes against failing more often.
RELOAD_ALLOWANCE = 10.0
# The routes to which a first solution tries to add a trip for a stop: serving it against speed.
ROUTES_FOR_NEW_TRIP = 32
# Random draws in search of a spare reload: finding one of few against speed.
RELOAD_PROBES = 64

# --- Penalties

# Iterations between adaptations: following the temperature closely against the time that rescoring takes.
ADAPT_EVERY = 128
# The share by which a penalty changes: following quickly against overshooting.
ADAPT_STEP = 0.008
# The routes that break each limit on average: passing through infeasible solutions against finding feasible ones.
TOLERATED_ROUTES = 0.06 if RELIEVES else 0.3
# With fewer stops than this the step is larger in proportion, since a small problem soon recovers from any penalty.
QUICK_BELOW = 100
# A penalty jumps while breaking its limit beats the best solution by this many times the cost's scale: leaving a
# misleading solution soon against freezing on ordinary gains.
PENALTY_JUMP_GAIN = 20.0
# The factor of such a jump: reaching a huge prize soon against overshooting it.
FAST_RISE = 2.0
# The factor by which a very high penalty falls while its limit is kept: soft limits again against new breaches.
FAST_FALL = 0.9
# Adaptations in a row after which a penalty jumps, if nothing is feasible, or falls fast: patience against speed.
LONG_STREAK = 10
# The temperature of the excess while nothing is feasible, in stops too many: escaping against converging.
EXCESS_TEMPERATURE = 0.02
# The most excess in all, in stops too many. With more, whole routes are merged into others, at a loss later.
MOST_OVERLOAD = 3.0

# --- Removing routes

# The most absent stops that an iteration tries: more chances against more iterations.
ABSENT_TRIED = 6
# The chance that its ruin is beside an absent stop: making room there against making room anywhere.
NEAR_ABSENT_CHANCE = 0.5
# The near stops of the absent one at which that ruin may start: reach against focus.
ABSENT_NEAR = 16
# A delta above this has a broken limit in it. It must exceed any cost, and stay below `HARD_PENALTY` times any excess.
FORBIDDEN = 1e18

# --- The instances of a batch. Temperatures are in units of the cost's scale

# The near stops that savings considers: fuller routes against time.
SAVINGS_PARTNERS = 20
# The bands into which savings are sorted: the true order against time.
SAVINGS_BANDS = 255
# The first temperature, given ample iterations: escaping the start against time spent on poor solutions.
BATCH_HOT = 3.0
# The last temperature: a finished solution against time spent frozen.
BATCH_COLD = 0.05
# The share of the first temperature from a user's tour: escaping it against keeping it.
BATCH_WARM_START = 0.5

# --- The subproblem of a GPU's block

# Near stops of near stops whose routes it also copies: reach against conflicts with other blocks.
NEAR_OF_NEAR = 8
# Random routes that it also copies: changes with far routes against conflicts with other blocks.
FAR_ROUTES = 2
# Draws of a spare reload for it: new trips against a larger subproblem.
SPARE_RELOADS = 8
# The chance that it goes back to a route that was over a limit: faster repair against even coverage.
REVISIT_CHANCE = 0.5
# The weight of a gain in its priority, beside a random number of about 1: good commits against going uphill.
GREED = 0.7

# --- Chains of reversals on long routes

# The options that the first step of a chain tries: stronger chains against more kicks.
CHAIN_FIRST_OPTIONS = 5
# The options that the second step tries: the same trade, and each counts for every option of the first.
CHAIN_SECOND_OPTIONS = 3
# The longest walk along near nodes between the cuts of a kick: larger kicks against quicker repair.
KICK_WALK = 32
