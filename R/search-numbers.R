# Every number that the search was tuned by, with its reason.
# docs/architecture.md, "The search", says where each comes in.

ladder <- list(
  # The first rung takes a few milliseconds: `rows` exact, or `terms` by
  # neighbours. The variational bound holds `points` of the rows as knots.
  rows = 400, terms = 1200, points = 128,
  # Each rung halves the standard errors of the one below.
  growth = 4,
  # More rows than this are too dear for a step that only prepares the search.
  most_rows = 1e5,
  # The next rung moves the optimum, so one below the top is cut short.
  maxit = 50,
  # Tight neighbourhoods that share the first rung's rows.
  patches = 4
)

# In the whole objective: a small part of a parameter's price.
slight_gain <- 0.02

# Per row, a gain is about that share of the error. Under a `tie` the simpler
# kernel wins, and under `method` the knots, which can still grow. A `clear`
# gain is far beyond chance.
row_gains <- c(tie = 0.005, method = 0.03, clear = 0.1)

# Two fits to a few rows can differ by this much by chance.
few_nats <- 5

# A lead counts when it is this many standard errors.
sure_errors <- 2

# One row's log density counts for at most this in a comparison of methods: the
# cost of missing it by three deviations.
wild_density <- 4.5

# Length-scales start at `longest` times their unit and fall by `factor`, for at
# least `steps`. Each step down costs `toll`, since where the data cannot tell,
# the smoother start is the safer.
length_scan <- list(longest = 2, factor = 2.5, steps = 6, toll = 0.5)

# The noise's shares of the response's variance. A start with next to none has
# no gradient to come back by, so the `quiet` ones must each win clearly.
noise_shares <- list(usual = c(0.5, 0.02), quiet = 10^-c(3.5, 5.5, 8))

# Nor has a huge length-scale. These are the most that a start may be over its
# unit, and over the middle such ratio.
longest_start <- c(4, 1.5)

# The most that a restart, or one of Newton's steps, moves a log: about the
# width of its weak prior.
log_stride <- 1.5

# A season must repeat this often and have these log odds against chance.
seasons <- list(cycles = 3, surprise = 3, most = 3)

# Fewer `ties` tell nothing of the noise beside a white term. A few can agree by
# chance, so that term pays a `surcharge`.
replicates <- list(ties = 5, surcharge = 2.5)

# Groups that were not named need this many `levels`, of this many `rows`.
shared <- list(levels = 10, rows = 3)

# Copies that are this share of the rows narrow the intervals visibly.
many_copies <- 0.1

# What a step must gain per row if it takes `dear_flops`, with the knots held
# and moving. Knots creep for thousands of steps that change no prediction, so
# the dearer a step is, the more it must gain; but never under `least`.
dear_flops <- 5e9
tolerances <- rbind(
  held = c(dear = 1e-7, power = 1, least = 1e-9),
  moving = c(dear = 3e-3, power = 1.25, least = 2e-8)
)

# A slope per row under this promises a gain that rounding would hide, so a line
# search could only fail, after dozens of evaluations.
level_slope <- 1e-7

# Gains are averaged over a `window` of steps, the longer for cheap knots. A
# goal is out of reach if it needs this many `spurts` like the last. FIC's knots
# never settle, so they have this many steps to `creep` a clear gain in all.
patience <- list(window = c(4, 10), spurts = 6, creep = 100)

# An inner search's error enters the objective squared, so it can be looser than
# the outer one: from what tells two starts apart, to what rounding allows.
mode_tolerances <- c(rough = 1e-3, fine = 1e-8)

# Sites with this gap a row are near enough to choose a kernel by.
rough_gap <- 1e-3

knot_counts <- list(
  # Far too few knots drop inputs that later rounds cannot bring back, so growth
  # starts between these. The larger is what neighbours are weighed against.
  first = 12, ample = 124,
  # A round doubles the knots while they are `cheap`, then grows by a `factor`.
  cheap = 48, factor = 1.6,
  # Where every row could have a knot, more than this `share` of them save no
  # time.
  share = 0.15
)

# Knots that miss this share of the noise's variance visibly blur a fit.
much_missed <- 0.05

batches <- list(
  # Ten rows to a knot keep a batch from fitting its own noise much.
  least = 1000, per_knot = 10,
  # Steps that place knots well enough to `judge` them, and to `keep` them.
  judge = 30, keep = 150,
  # Rows enough to see a gain of the usual tolerance.
  judges = 5e4
)

# Adam's `rate`, and how much of the past its `velocity` and mean `square` keep.
# Knots creep along valleys, which a long momentum suits. The length-scales
# `wait` for this share of the steps, or they would stretch to suit knots that
# are not yet placed. The rate falls to zero over the last share, `ease`. A knot
# has a `stride` of this many length-scales for each e-fold of a value. A step
# takes two `batches`, which gains as much as two steps and costs less.
adam <- list(
  rate = 0.2, velocity = 0.93, square = 0.9, wait = 0.1, ease = 0.25,
  stride = 0.4, batches = 2
)

# Each move of a knot to another row costs a search, so it is for evaluations of
# under a millisecond, and must promise more than a search's own error.
relocation <- list(flops = 5e7, gain = 0.002)

# Rows enough to cover the inputs, for knots to be chosen from.
pool_rows <- 2000

# A series makes its choices on its latest `rows`. Each rung's curvature takes a
# dozen passes, so they grow faster than the others'.
series_ladder <- list(rows = 4000, growth = 8)

# The gain at which its search ends: a tenth of a standard error for the `last`,
# and more for one that only compares.
series_gains <- c(last = 0.005, rough = 0.1)

# A season from its spectrum pays for its period and its three variances.
cycle_price <- 8

# A jump's least size in standard `errors`, which chance reaches once in a
# million steps, and in median `changes`, which keeps out the heavy tails of a
# precise series; the rows that it needs on each side to be no outlier; and the
# `most` that are worth a fit each.
clear_jumps <- list(errors = 5, changes = 3, witnesses = 3, most = 10)

# Fewer `times` cannot tell a series from a curve. A curve that returns to its
# mean must fit better by a `margin` to be believed of a date. Plain numbers may
# be no time at all, so there the series must fit better.
plain_series <- list(times = 20, margin = 5)

spreads <- list(
  # Constant noise is taken to vary with about this chance, and by at `most`
  # this many terms. A term is fitted if its score has the `promise` of this
  # share of its price.
  alarm = 0.04, most = 3, promise = 0.6,
  # Tails this heavy discount an outlier, and lose a tenth of the information.
  # One this many of their scales out is `gross`: a chance of 1 in 20,000.
  df = 8, gross = 8,
  # A variance from `piece_rows` is known to within 30%. Fewer than `least_rows`
  # show nothing, and `rows` all that would change a coverage by 1%.
  pieces = 6, piece_rows = 20, least_rows = 30, rows = 4000,
  # A factor with more `levels` wants a variance drawn from a distribution.
  levels = 12,
  # Beyond these, leaving rows out by neighbours costs more than the search.
  local_rows = 1e4
)
