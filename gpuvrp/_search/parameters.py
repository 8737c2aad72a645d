"""The tuning constants of the search on the host. Those of its kernels are in kernels/search/parameters.py.

The few that both use are in kernels/search/structs.py.
"""

# --- Near lists and sites

# Near stops per stop: reach against memory and set-up time.
NEAR_COUNT = 48
# From this many stops on, the search has too few iterations per stop to use long lists.
LARGE_PROBLEM = 100_000
# Near stops per stop on such a problem: the same trade.
NEAR_COUNT_WHEN_LARGE = 24
# A problem also counts as large if it has more stops than this for each second of its limit, plus one: the same trade.
LARGE_PER_SECOND = 4000
# The near stops by which clusters are linked up: fewer passes against a longer sort.
CLUSTER_LINKS = 6
# A site of this many stops turns the steps for sites on: better moves between sites against slower iterations.
LARGE_SITE = 8
# They are also on when sites hold this share of the stops: the same trade.
SITE_SHARE = 0.25

# --- The first solution

# The near stops that savings considers: fuller routes against time and memory.
SAVINGS_NEAR = 40
# The same for a large problem, and for joining the ends of routes.
SAVINGS_NEAR_WHEN_LARGE = 12
# Pairs merged between looks at the clock: less overhead against a late stop.
MERGES_PER_CALL = 4000
# Stops inserted between looks at the clock: the same trade.
INSERTIONS_PER_CALL = 128
# However short the limit, savings and insertion may each take this long: a good start against keeping to the limit.
START_SECONDS = 1.0
# After that, a stop is tried beside so many near stops: the same trade.
HURRIED_NEAR = 6
# That may take this long, before the stops that are left get a vehicle each: a sensible plan against seeming to hang.
HURRIED_SECONDS = 5.0
# What each stop adds to that time, so that a large problem gets through.
HURRIED_SECONDS_PER_STOP = 1e-4
# With fewer iterations per stop than this, time is named as a reason why a stop is unserved: noise against silence.
HURRIED_PER_STOP = 200
# The split of a tour gives a stretch up after this many infeasible lengths in a row: optimality against time.
SPLIT_PATIENCE = 8
# The seeds that Fisher and Jaikumar's assignment may give a stop to: choice against the size of the model.
SEEDS_PER_STOP = 12
# The branches that it explores: a better assignment against time.
ASSIGNMENT_NODES = 200
# The most stops that it takes. With more, its matrix of costs is too slow to build.
MOST_ASSIGNED = 5000

# --- Measuring the scales

# The stops of the region that is measured: a typical sample against set-up time.
SCALE_REGION = 5000
# The stops of that region that are tried: less noise against set-up time.
SCALE_SAMPLE = 2000
# A difference over this many times the median is ignored, as a huge cost that forbids a leg. Lower loses real ones.
OUTLIER = 50
# Sites set the scale if differences within them are below this share of those between them: order of sites against
# order within.
SLIGHT_SHARE = 0.3
# The most stops put on one route to see how excess grows: reaching every limit against set-up time.
MOST_CRAMMED = 600

# --- The descent before the annealing

# The fewest stops for a descent. With fewer, the annealing gains as much before the descent's kernels load.
DESCENT_STOPS = 20_000
# Its moves: a deeper local optimum against time and compiling.
DESCENT_MOVES = ("relocate", "swap-tails")
# Its near stops: a deeper local optimum against time.
DESCENT_NEAR = 8
# Its most rounds. Later ones gain less than annealing does in their time.
DESCENT_ROUNDS = 16
# Its largest share of the time, for the same reason.
DESCENT_SHARE = 0.03

# --- The cooling. Temperatures are in units of the cost's scale

# The first temperature, given ample iterations: escaping the start against time spent on poor solutions.
HOT = 5.5
# The iterations per stop that are ample. With fewer, a cooling starts less hot: the same trade.
AMPLE_PER_STOP = 4000
# The factor with prefix tables. The order of the stops then limits the moves, so those that are left cost more.
HOTTER = 2.4
# The last temperature: a finished solution against time spent frozen.
COLD = 0.035
# At these shares of a cooling, it has made these shares of its way from hot to cold. Routes take shape in the middle,
# so it hurries through the heat, and it ends with a short quench: time in the middle against time at the ends.
COOLING_TIMES, COOLING_WAYS = (0, 0.08, 0.92, 1), (0, 0.25, 0.88, 1.2)
# The temperature while routes far over their limits are made feasible: mobility against convergence.
SEEKING_TEMPERATURE = 0.3
# The share of the first temperature from a user's solution: escaping it against keeping it.
WARM_START_TEMPERATURE = 0.3
# The longest cooling, in iterations per stop: one deep cooling against several tries.
COOLING_PER_STOP = 4000
# With more stops than this, a cooling may be longer by the square of their ratio: the same trade.
SMALL_PROBLEM = 100
# With no limit given, the search ends after this many coolings without a new best: optima against waiting.
PATIENCE = 3
# The same while nothing is feasible: finding any plan against waiting.
PATIENCE_WHEN_INFEASIBLE = 10
# Rounds in a cooling: keeping to the time, and fresh regions, against the cost of loading.
ROUNDS = 50
# The same for a job that shares a GPU, which cools by itself: keeping to the time against transfers.
ROUNDS_ON_SHARED_GPU = 4
# The fewest iterations per stop in a round: cheap loading against fresh regions.
LEAST_ROUND_PER_STOP = 10
# The longest round otherwise: cheap loading against timely callbacks and checkpoints.
ROUND_SECONDS = 1.0
# The share of the time that may go on measuring the rate: an accurate schedule against lost time.
TRIAL_SHARE = 0.005

# --- Penalties

# With the fewest vehicles, a route counts this many times the cost's scale per stop: outweighing cost against rounding.
ROUTE_WORTH = 100

# --- Prizes early in a cooling

# Prizes are inflated by this much at first. Otherwise a new route, which loses money until it is nearly full, would be
# closed before it had been optimised. More serves stops that never pay.
INFLATION = 1.2
# The fewest stops for that. A smaller problem finds such routes by diversifying.
LEAST_INFLATED = 100
# The steps in which inflation falls: a smooth change against reloading the solution.
INFLATION_STEPS = 8
# The share of a cooling that has inflation: time for new routes against time with the true prizes.
INFLATED_SHARE = 0.8
# Prizes that stand for ranks would make costs irrelevant, so at first a stop is worth this many times the cost's scale:
# serving stops against short routes.
MODERATE_PRIZE = 40
# The stops' worth that each step of priority adds then: priority against the number served.
PRIZE_PER_PRIORITY = 3
# The fewest stops for that. A smaller problem is solved with the true prizes alone.
LEAST_MODERATED = 20
# The share of a cooling that has moderate prizes: short routes against time to serve the last stops.
MODERATED_SHARE = 0.88

# --- Fewer routes

# The share of the budget in which routes are removed: fewer vehicles against a lower cost.
FEWER_ROUTES_SHARE = 0.6
# The fewest places for absence counters. A smaller problem does better by annealing with soft limits.
LEAST_FOR_ABSENCES = 60
# Iterations after which the threads compare: less overhead against work after one has succeeded.
ABSENCE_SLICE = 250
# With no limit given, iterations per stop after which a removal is given up: fewer vehicles against waiting.
ABSENCE_PATIENCE = 100

# --- Chains of reversals on long routes

# The fewest stops of such a route. A shorter one is served as well by ruin and recreate.
LONG_ROUTE = 200
# The share of the budget for chains on one tour whose cost is a sum over legs: their speed against other moves.
TOUR_SHARE = 0.95
# The same where stops share sites, whose blocks only the annealing moves.
TOUR_SHARE_WITH_SITES = 0.4
# The most stops of a path: moves across the whole route against the time of a reversal.
LONGEST_PATH = 20_000
# The nodes that a chain may link each node to: stronger chains against speed.
CHAIN_NEAR = 10
# How many of those are the nearest stops: short links against links between clusters.
CHAIN_NEAREST = 5
# By how many mean legs a kick may be worse at first: escape against progress.
KICK_TEMPERATURE = 2.5
# The kicks per stop from which that applies in full. With fewer there is no time to recover.
AMPLE_KICKS = 50
# Kicks between looks at the clock: less overhead against a late stop.
KICKS_PER_CALL = 32
# Rounds after which the objective judges the routes: timely reports against the cost of loading.
KICK_ROUNDS = 20
# The reversals of a kick that can be undone: memory against keeping a bad kick.
REVERSAL_LOG = 4096

# --- Regions on threads

# The most stops of a region: fewer borders against staying in the cache.
LARGEST_REGION = 3000
# The fewest: using more threads against regions that are mostly border.
SMALLEST_REGION = 200
# Runs that anneal apart under a time limit. Further threads run copies, of which each round keeps the best: variety
# against depth.
INDEPENDENT_RUNS = 4
# Iterations that measure the CPU after a GPU has failed: an accurate schedule against lost time.
FALLBACK_TRIAL = 2000

# --- The blocks of a GPU

# The least room of a block's subproblem, in stops: reach against the time to copy it.
BLOCK_LEAST_STOPS = 200
# It also has room for this many routes of the mean size: the same trade.
BLOCK_MEAN_ROUTES = 8
# And for this many of the greatest size, so that the longest routes can exchange stops.
BLOCK_LONGEST_ROUTES = 3
# Iterations in a step where many blocks compete for each route: cheap copying against conflicts.
FEWEST_STEP_ITERATIONS = 6
# The same where no blocks compete: cheap copying and launching against short launches.
MOST_STEP_ITERATIONS = 64
# Copying this many stops takes about as long as one iteration. A step has at least as long to anneal.
STOPS_PER_ITERATION = 50
# The near stops of a block's centre at which a ruin may start, per iteration: coverage against conflicts.
BLOCK_FOCUS = 4
# Iterations of one thread between adaptations of the penalties: following closely against overshooting.
GPU_ADAPT_EVERY = 128
# The most adaptations that one step may stand for: the same trade.
MOST_ADAPTATIONS = 8
# Competing blocks are worth their number to this power. More plans for a hotter start than they can cool.
COMPETING_RETURNS = 0.8
# Claims favour gains, which acts as a lower temperature. Up to this factor makes up for it: escape against progress.
GPU_WARMER = 1.7
# The race between a GPU and the CPU under `auto`: a sure answer against the first user's wait.
RACE_SECONDS = 1.0
# What each stop adds to it, so that a large problem gets past its loading.
RACE_SECONDS_PER_STOP = 1e-5

# --- The population

# The fewest iterations per stop in the whole budget, for each member. With fewer, one cooling does better.
LEAST_PER_MEMBER = 1000
# The number of members is the root of the iterations per stop over this: the quality of each against variety.
MEMBER_DIVISOR = 250
# The fewest members: an early use of crossover against a choice of donors.
SMALLEST_POPULATION = 4
# The most members: variety against the time to combine them.
LARGEST_POPULATION = 40
# The fewest routes. With fewer, a crossover disturbs them all.
POPULATION_LEAST_ROUTES = 4
# The stops. With fewer, the same holds. With more, rating an exchange takes longer than annealing it.
POPULATION_STOPS = range(50, 10_001)
# The most stops times the mean size of a route. Beyond that, crossovers gain less than one deep cooling does.
POPULATION_STOPS_TIMES_SIZE = 70_000
# The share of the budget in which the members are annealed apart: good parents against more crossovers.
INITIAL_SHARE = 0.5
# The rounds of that: keeping to the time against the cost of loading.
POPULATION_ROUNDS = 12
# Iterations per stop after a crossover: a well repaired child against more children.
CHILD_PER_STOP = 35
# The first temperature of those: a thorough repair against losing what was received.
CHILD_HOT = 0.3
# Their last temperature: a finished child against time spent frozen.
CHILD_COLD = 0.05
# The most routes that a donor gives: larger changes against slower repairs.
MOST_GIVEN = 20
# The routes from which exchanges are grown: choice against the time to rate them.
EXCHANGE_SEEDS = 32
# By how many stops of mismatch that growth is random: variety against close matches.
GROWTH_NOISE = 3
# The weight of an exchange's size in its rating: quick children against large changes.
SIZE_WEIGHT = 0.5
# The weight of each earlier failure: new exchanges against promising ones.
FAILURE_WEIGHT = 2.5
# The weight of chance: variety against trust in the rating.
RATING_NOISE = 0.2
# The best exchanges of two members that are annealed: sharing the time to rate them against their promise.
EXCHANGES_PER_PAIR = 3
# The members that still receive routes are a share of all: the share of the budget that is left, to this power. A
# better best member against better donors.
RECEIVING_POWER = 1.5
# The near stops whose routes may take in a stop that has lost its own: room against slower repairs.
CROSSOVER_NEAR = 3
# The spare reloads of a child: new trips against slower repairs.
CHILD_RELOADS = 6

# --- Balance

# The share of the budget for a first search that ignores the balance: never doing worse than that against balancing.
BALANCE_FREE_SHARE = 0.55
# A later search gets at least this many times the time that it takes to set up: fewer of them against wasted time.
BALANCE_SETUP_FACTOR = 4
# The target ranges that are tried: a closer range against the set-up of each search.
BALANCE_STAGES = 16
# Up to this many stops, ranges are drawn at random, since the few balanced plans may lie far apart.
BALANCE_FEW_STOPS = 30
# The ranges that are tried then: finding the optimum against the set-up of each search.
BALANCE_STAGES_WHEN_FEW = 40
# The first narrowing, as a share of the longest route: quick progress against overshooting.
BALANCE_FIRST_STEP = 0.3
# The factor on the step after a gain: the same trade.
BALANCE_LONGER = 1.2
# The factor after a failure: fine steps against stalling.
BALANCE_SHORTER = 0.6

# --- Unserved stops, reloads and split deliveries

# The short routes on which the size of a cost is measured: a safe bound against set-up time.
RANK_SAMPLE = 64
# The factor by which a stop outweighs that cost: a safe ranking against rounding.
RANK_MARGIN = 4
# With the fewest vehicles too, the share of the budget that settles who is served: more stops against fewer vehicles.
RANKING_SHARE = 0.4
# In finding a nearest miss, the penalty of one stop too many, in units of the cost's scale. It must outweigh any cost.
MISS_PENALTY = 1e5
# A vehicle that may not serve a stop at all misses it by this many stops too many: naming a limit that could be raised.
RULED_OUT_FACTOR = 1000
# The misses that are put in words, which takes plain Python. Others name only their limit: detail against time.
MISSES_IN_WORDS = 100
# The reloads provided for each trip that the loads need: freedom against slower iterations.
RELOADS_PER_TRIP = 1.5
# The reloads provided besides: the same trade.
EXTRA_RELOADS = 8
# The times that deliveries are cut anew: finer amounts against a longer search of each cut.
SPLIT_PHASES = 6
# The share of the budget for the first: good routes against finer amounts.
SPLIT_FIRST_SHARE = 0.4
# The most full vehicles that the demand may need. More would exhaust the memory.
MOST_VISITS = 200_000

# --- The search before a proof

# Per method, the most stops at which a proof is first tried with no start: saving the search against a slower proof.
PROVED_WITHOUT_START = {"pseudo-routes": 14, "one-trees": 14, "subsets": 12}
# Iterations per pair of stops: a tight first bound against time for the proof.
BEFORE_PROOF = 60
# The fewest iterations, so that a small problem starts from its optimum.
LEAST_BEFORE_PROOF = 2000
# The most, past which the bound seldom improves.
MOST_BEFORE_PROOF = 400_000
# The largest share of the time: the same trade.
SHARE_BEFORE_PROOF = 0.3

# The share of the budget after which a user's own moves first descend. The rest anneals what they have found.
BEFORE_OWN_MOVES = 0.9
# The most stops that one lane walks in a step: at a microsecond each, a quarter of a display's watchdog of 2 s.
STEP_WALK = 500_000
# How often an iteration walks a route, where routes have prefix tables.
ITERATION_WALKS = 30
