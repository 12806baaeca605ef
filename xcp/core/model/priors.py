"""Every penalty and prior of the model, with what it means and how it was chosen.

All are in deviance, minus twice a log-likelihood. So a penalty of 6 is prior odds of e³, or 20, to
1 against. The scan's p-values come from simulating the whole search, so a change here needs the
shipped laws to be made again. CONTRIBUTING.md says how, and how to judge it. What sets a level is
with the laws: in calibration/fitting.py, pooling/combination.py and classical/homogeneity.py.

"By simulation" means on the cases of benchmarks/baseline_study.py and season_study.py, with the
records of benchmarks/records.py in view. benchmarks/random_study.py is the independent check.
"""

from typing import Literal, NamedTuple, TypeAlias, get_args

# Akaike's penalty for one parameter. It is asked of a change of slope at each abrupt shift, and of
# the whitening filter's first lag and fractional difference, since to miss weak memory costs false
# alarms. Further lags get Schwarz's, log n.
AKAIKE = 2.0

# The baseline.

# Each change. It is a little below the least gain that is significant in the shipped laws, so that
# every change which can get a row is in the fit.
CHANGE_PENALTY = 15.0
# Added for a step, a bend, and both at one time. Bends at nearby times are much alike, so chance
# gains less from one than from a step. By simulation, for one critical value to serve all three.
KIND_PENALTIES = (0.0, -4.5, 8.0)
# A trend before the first bend. By simulation: at 4, fewer steps and onsets of warming are found.
LINE_PENALTY = 6.0
# A segment of m blocks beside a bend, times log(`LONG_SEGMENT` / m). Two close bends would
# otherwise stand in for a step. By simulation: without it, fewer tables are exactly right.
SHORT_SEGMENT_PENALTY, LONG_SEGMENT = 6.0, 20
# Each step of the staircase that is only proposed to the search, in halves of the median squared
# difference. One value between those that suit white and red noise did as well as both.
STAIRCASE_PENALTY = 40.0
# A level that lasts for fewer values is an outlier. It is the least that a median of seven keeps.
SHORTEST_LEVEL = 4

# The noise.

NoiseChoice: TypeAlias = Literal["any", "ar1", "white"]
NOISE_CHOICES = get_args(NoiseChoice)

# By kind of model: Akaike's 2 for one free parameter, and the rest by simulation.
NOISE_PENALTIES = {
    "white": 0.0,
    "weak": 2.0,
    "red": 2.0,
    "long": 2.0,
    # Without these, a fifth of all random walks would have a change.
    "root": 0.0,
    "mixed": 5.0,
    # Means of red noise, and of a random walk, are smoother than any AR(1).
    "smooth red": 3.0,
    "smooth root": -1.5,
    # So are filtered records. The penalty keeps these from standing in for an oscillation.
    "filtered": 14.0,
}
# Added where sizes are averaged over the models. The penalties above favour strong memory, which is
# the search's safeguard, and would make errors too large. Chosen on benchmarks/size_study.py.
AVERAGING_PENALTIES = {"red": 1.0, "root": 3.0, "long": 0.5, "mixed": 3.5}
# Noise whose memory and size drift through the record. Akaike's penalty for those two. The past
# fades at the rate of a red model. The size counts half: in full, the late volcanoes of historical
# runs would hide the onset of their warming.
NOISE_DRIFT_PENALTY, NOISE_DRIFT_DECAY, SIZE_DRIFT_WEIGHT = 4.0, 0.7, 0.5
# The most weight that Student's law may have in its tails: with fewer degrees of freedom the
# kurtosis, from which they are estimated, is infinite.
FEWEST_DEGREES = 4.0
# Each change of the variance by which values are weighted. By simulation.
SPREAD_PENALTY = 22.0
# So many values of the usual variance are added to a quiet stretch when it is judged. A few values
# that lie on a line by chance would else get a huge weight, and a bend beside them a p of 1e-15.
SPREAD_PRIOR_VALUES = 3.0
# Spells of large and small values. At 6, short records with spells are flagged three times too
# often. At 2, they begin to hide lasting changes of variance.
SPELL_PENALTY = 3.0
# Lasting changes of size are kept apart from spells: each of several while spells are sought, and
# one beyond doubt while they are evened out. By simulation.
SPELL_LEVEL_PENALTY, SPELL_STEP_PENALTY = 12.0, 16.0
# For `ssa`, in units of log n: a sinusoid, and twice that if it starts or stops. A step beside
# them pays the larger of the next two, of which the second is in those units. By simulation.
SINUSOID_PENALTY, LONE_STEP_PENALTY, LONE_STEP_PER_LOG = 2.0, 18.0, 2.5

# The cycles.

# Each change, again a little below the least significant gain; and each component of a change
# beyond the first harmonic, a little over Akaike's 2.
CYCLE_CHANGE_PENALTY, CYCLE_SHAPE_PENALTY = 18.0, 2.4
# Lag-one correlations from one repeat to the next, with the penalties of `NOISE_PENALTIES`.
CYCLE_MEMORIES = {0.0: 0.0, 0.3: 2.0, 0.6: 2.0, 0.95: 0.0}
# Each component's drift: none, a line, or a parabola, which a cycle follows if it grows steadily
# and comes steadily earlier. By simulation.
CYCLE_DRIFT_PENALTIES = (0.0, 3.0, 5.5)
# A station that moves changes its level and its cycle at once. So a step of the cycle gets a credit
# at a step of the mean, and a bend a penalty for each doubling of the steps. By simulation.
CYCLE_STEP_CREDIT, CYCLE_BEND_PENALTY = 5.0, 5.5
# Each change of the variance by which repeats are weighted, shared by the components.
CYCLE_SPREAD_PENALTY = 24.0

# Cells and rows.

# That a change exists must beat every other time and noise model; that it lies within a test's
# windows is one question more. So that evidence counts so many times over, up to a limit. By
# simulation, for few significant cells to lie far from their change.
CERTAINTY_WEIGHT, CERTAINTY_CREDIT = 3.0, 12.0
# A change of variance or spectrum that no test tells from its neighbour, beyond Schwarz's penalty.
# It is about `CHANGE_PENALTY`, for the same reason.
NOISE_CHANGE_PENALTY = 16.0
# Such a change shares the row of a step if it loses no more than this there: odds of 20 to 1.
SAME_TIME_CREDIT = 6.0

# Pools. By simulation, on benchmarks/pool_study.py.

# A jump in the members' joint size.
POOL_SIZE_PENALTY = 40.0
# Each parameter of a change of noise. It is low, since each component pays it.
POOL_NOISE_PENALTY = 3.5

# Station networks. By simulation and on half of COST-HOME: benchmarks/network_study.py.

# A break in the difference of two stations. It is low, since most pairs must agree.
PAIR_PENALTY = 12.0
# A break against the neighbours' mean, beside -2 log of the rate of breaks among them so far. The
# rounds multiply that: the first ones drop what the pairs gave to the wrong station.
NETWORK_PENALTY, NETWORK_ROUNDS = 3.0, (2.5, 1.5, 1.0, 1.0, 1.0)
# A break at a documented time: chi-squared at 5%.
DOCUMENTED_PENALTY = 3.84
# Yearly means show only a part of the memory, so their excess variance is raised to this power.
NETWORK_MEMORY_POWER = 1.4
# Each station wanders, by a step every so many years, of so many times the variance of their mean.
DRIFT_YEARS, DRIFT_VARIANCE = 10, 0.6
# Of the prior variance of a break's seasonal cycle: the share that comes from the breaks near it.
SHARED_SEASONALITY = 0.6

# Extremes.

# The shape has a beta prior, as in Martins and Stedinger (2000), but centred on 0, since heat has
# bounded tails and rain heavy ones. At the limit the variance is infinite. In a record of more than
# so many years the limit grows towards 1. The exponent is by benchmarks/extremes_study.py.
SHAPE_LIMIT, SHAPE_LIMIT_YEARS, SHAPE_EXPONENT = 0.5, 50, 1.0
# SNHT's p-value allows for more memory than most yearly extremes have. It is raised to this power,
# without which it flags only 0.02 of short independent records.
EXTREME_STEP_EXPONENT = 1.1
# The shares of two assumptions in the p-value of a slope. With "any" alone, the rises in Venice and
# Paris pass for noise. Without it, the far tail of random kinds nearly doubles.
EXTREME_NOISES: dict[NoiseChoice, float] = {"ar1": 2 / 3, "any": 1 / 3}

# Early warnings. These are by benchmarks/early_warning_study.py.

# The least and the greatest degree of the curved mean, and what each degree must gain.
CURVE_DEGREES, CURVE_PENALTY = (1, 9), 4.0
# What a step must gain for a warning that the stretch holds one.
WARNED_STEP_PENALTY = 20.0

# The classical tests average over the noise models. These are added to `NOISE_PENALTIES`, which
# would blunt a test. They are chosen for few random kinds to be flagged too often, within the
# bounds of level and power on benchmarks/classical_study.py.

# For `trend`: a line alone, with a step, and with a bend; and the noise.
TREND_MEAN_PENALTIES = (0.0, 14.8, 18.0)
TREND_NOISE_PENALTIES = {"white": -1.5, "red": 3.8, "root": 4.6, "long": 1.5, "mixed": 1.0}
# The weight of the log variance of a slope. The restricted likelihood of a line has 1.
TREND_RESTRICTION = 1.57
# For `homogeneity`: no change, a step and a bend, without a line and then with one; each of several
# steps; and the noise.
BREAK_MEAN_PENALTIES, BREAK_STEP_PENALTY = (0.0, 12.0, 12.0, 4.3, 22.0, 22.0), 14.0
BREAK_NOISE_PENALTIES = {"white": 0.6, "red": 2.0, "root": 1.0, "long": 2.0}


class Rules(NamedTuple):
    """What a change must gain, or else how many there are; and the fewest values between two.

    A drift of the cycles is left in unless it reaches ``least_drift``, in SDs of the noise.
    ``noise`` says which noise models compete with the changes.
    """

    penalty: float = CHANGE_PENALTY
    n_changes: int | None = None
    shortest: int = SHORTEST_LEVEL
    least_drift: float = 0.0
    noise: NoiseChoice = "any"


USUAL = Rules()
