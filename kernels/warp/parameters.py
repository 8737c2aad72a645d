"""The tuning constants that only a warp has. It shares the others with the CPU, in kernels/search/parameters.py."""

from kernels.generated import HAS_PREFIX_TABLES, MANY_PROFILES, NODES
from kernels.warp.structs import NARROW

# --- Subproblems

# The iterations of a visit to a whole instance: the time to cut it out against short launches.
WHOLE_VISIT = 256 if NODES <= 2 * NARROW else 64
# The same for a part of one: that time against changes across its border.
PART_VISIT = 64
# The most stops that a visit inserts into a start: the time to cut against short launches.
MOST_BUILT = 256
# The empty routes that a subproblem keeps room for: new routes and other vehicles against more stops.
SPARE_ROUTES = 5 if MANY_PROFILES else 2
# The same while the start is built, route by route: a choice of vehicles against more stops.
SPARE_WHEN_BUILDING = 12 if MANY_PROFILES else 1
# The stops that may fail to fit before such a route counts as full: full routes against compact ones.
MOST_MISFITS = 8
# A run goes to a wider kernel if a part of its instance has room for fewer of its longest route than this: quick
# iterations against changes among several routes.
FEWEST_ROUTES = 3
# The chance that a subproblem centres on a route that breaks a limit: faster repair of it against even coverage.
REVISIT_CHANCE = 0.5

# --- Iterations

# A string has at most this many stops, and a third of the mean route: more routes in a ruin against deeper changes.
SHORT_STRING = 4.0
# These two trade as on the CPU. A warp has no relief, and does better with more of both.
SPLIT_CHANCE = 0.8
FOCUS_CHANCE = 0.7
# An insertion passes over the positions of one lane in so many: new choices against good ones.
BLINK_EVERY = 32
# The most stops that are left out and that a ruin offers again: serving others against speed.
MOST_OFFERED = 10
# The chance that two routes swap tails at the gaps of a ruin: new routes against failing more often.
TAIL_SWAP_CHANCE = 0.2 if HAS_PREFIX_TABLES else 0.0

# A start with routes of more stops than this is poor. So it is melted more, as if it had more iterations by the square
# of their ratio: new routes against time to cool.
WELL_BUILT = 10.0

# --- Penalties

# Iterations between adaptations, and between steps of the temperature: following closely against their time.
ADAPT_EVERY = 32
# How many times faster than on the CPU a penalty changes, since runs are short: following against overshooting.
ADAPT_PACE = 4.0
# The routes that break each limit on average: passing through infeasible solutions against finding feasible ones.
TOLERATED_ROUTES = 0.3
# What any excess costs besides, in stops too many: leaving a slight excess against passing through one.
TOLL = 0.3
# The penalty of a start, which no cost outweighs. It must stay far below the overflow of float32.
HARD = 1e20
# A delta below this keeps every limit in a start.
FITTING = 1e18
# The most that a penalty rises to, as a multiple of the first: outweighing any prize against that overflow.
MOST_RISE = 1e15

# --- Scales and precision

# A position is left out of the scale if it is dearer than this many times the mean: steady scales against true ones.
OUTLIER = 6.0
# The most that float32 may round a subproblem's cost by, in units of its scale: speed against fine differences.
COARSEST_COST = 0.02
# The same for a column, as a share of the range of its values.
COARSEST_COLUMN = 1e-4
# The most excess that float32 overlooks. Below 1, so that whole numbers are judged exactly.
MOST_LEEWAY = 0.25
