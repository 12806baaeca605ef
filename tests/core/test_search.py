"""Each kernel of the baseline beside a slow and obvious twin."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from helpers import noise

from xcp.core.detectors.local_variance import DETECTOR as LOCAL_VARIANCE
from xcp.core.detectors.of_baseline import baseline_statistics
from xcp.core.model import family, robust
from xcp.core.model.allowances import _gain_of_drift, allowances
from xcp.core.model.blocks import NO_CUTS, Samples, in_blocks
from xcp.core.model.costs import USUAL_LIMITS, costs_added, costs_of, hypotheses_about, limits_in
from xcp.core.model.cycles import cycles_of
from xcp.core.model.filters import ANY_NOISE, NO_MEMO, filters_of, geometry_of, new_memos
from xcp.core.model.fit import fit_batch
from xcp.core.model.fits import RADII
from xcp.core.model.least_squares import least_squares
from xcp.core.model.lines import Knot, Knots, fill_means, fit_lines, segment_sums
from xcp.core.model.location import Profile, median_and_interval
from xcp.core.model.priors import USUAL
from xcp.core.model.regression import fill_innovations, regress
from xcp.core.model.search import best_terms
from xcp.core.model.spread import lasting_spread
from xcp.core.model.staircase import _partition
from xcp.core.model.terms import BEND, BOTH, STEP, term_of
from xcp.core.prepare.channels import Channels
from xcp.core.runtime import order


def awkward_samples(length):
    times = np.flatnonzero(np.random.default_rng(1).random(length) > 0.2)
    times = times[(times < 0.3 * length) | (times > 0.4 * length)]
    values = noise(length=length).values.cumsum()[times] + 6 * (times > length // 2)
    return Samples(values, times, 1 + (times > 0.7 * length) * 1.5)


def fitted(series):
    series = np.atleast_2d(series)
    cycles, trust = cycles_of(series.shape[1], ()), np.ones(len(series), bool)
    return fit_batch(series, np.ones(series.shape), cycles, USUAL, trust)


def as_array(terms):
    return np.array([term_of(*term) for term in terms], np.int64)


def deviances(regression, terms, line_penalty):
    """Return those without a line, with one, and for each (kind, block) of one more term."""
    count, factor = regression.rows.shape[1], np.exp(line_penalty / regression.degrees)
    least_squares(regression, as_array(terms), factor, 0, count, found := np.empty(2 + 3 * count))
    flat, sloping, *added = regression.degrees * np.log(found)
    return flat, sloping, np.reshape(added, (3, count))


def hypotheses(blocks):
    count = len(blocks.values)
    return hypotheses_about(blocks, np.zeros((0, count)), USUAL_LIMITS, NO_MEMO, 0, count + 1)


def dense_deviance(blocks, fixed, terms, line):
    places = np.append(0, blocks.distances[:-1].cumsum())
    lags = np.abs(places[:, None] - places).astype(int)
    after = np.arange(len(places))
    columns = [np.ones(len(places)), *fixed, *([blocks.times] * line)]
    for block, kind in terms:
        columns += [after >= block] * (kind != BEND)
        columns += [(after >= block) * (blocks.times - blocks.starts[block])] * (kind != STEP)
    shares, rates = (each.transpose(0, 2, 1).reshape(-1, 4) for each in family.NOISES[:2])
    deviances = []
    for share, rate, penalty in zip(shares, rates, family.NOISES.penalties.ravel(), strict=True):
        covariance = rate ** lags[..., None] @ share + np.diag(blocks.excess * (share @ (1 - rate)))
        factor = np.linalg.cholesky(covariance * np.outer(blocks.scales, blocks.scales))
        white = np.linalg.solve(factor, np.column_stack([*columns, blocks.values]))
        squares = np.linalg.lstsq(white[:, :-1], white[:, -1])[1][0]
        own = white[:, : 1 + len(fixed)]
        deviance = (len(places) - own.shape[1]) * np.log(squares) + penalty
        deviances.append(
            deviance + 2 * np.log(np.diag(factor)).sum() + np.linalg.slogdet(own.T @ own)[1]
        )
    return min(deviances)


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("terms", [(), ((12, STEP),), ((8, BEND), (25, BOTH))])
def test_deviances_equal_dense_restricted_likelihoods(size, terms):
    blocks = in_blocks(awkward_samples(60 * size), size, np.array([31 * size + 1]))
    fixed = np.array([np.cos(blocks.times / 7), np.sin(blocks.times / 7)])
    regression = regress(blocks, fixed, ANY_NOISE, 8, NO_MEMO)
    offset = dense_deviance(blocks, fixed, (), 0) - deviances(regression, (), 0)[0]
    # The line is free, cheap, or ruled out.
    for penalty in (0.0, 1.0, 999.0):
        flat, sloping, added = deviances(regression, terms, penalty)
        assert flat + offset == pytest.approx(dense_deviance(blocks, fixed, terms, 0))
        assert sloping + offset == pytest.approx(dense_deviance(blocks, fixed, terms, 1) + penalty)
        for block, kind in ((4, STEP), (18, BEND), (33, BOTH), (38, BEND)):
            more = (*terms, (block, kind))
            expected = min(dense_deviance(blocks, fixed, more, k) + k * penalty for k in (0, 1))
            assert added[kind, block] + offset == pytest.approx(expected)


def test_a_hypothesis_costs_the_same_by_any_route():
    """More terms are tried than the regression keeps, and more hypotheses than are remembered."""
    tried, terms = hypotheses(in_blocks(awkward_samples(200), 1, NO_CUTS)), ((20, BEND), (45, STEP))
    added = costs_added(tried, as_array(terms))
    assert np.isinf(added[:, [0, 3, 17, 23, 42, 48, -3]]).all()
    for kind, block in np.argwhere(np.isfinite(added)):
        own = costs_of(tried, as_array(sorted([*terms, (block, kind)]))).own
        assert own == pytest.approx(added[kind, block])
    np.testing.assert_array_equal(costs_added(tried, as_array(terms)), added)


def test_a_cost_is_the_deviance_plus_the_penalties():
    blocks = in_blocks(awkward_samples(200), 1, NO_CUTS)
    terms, count = ((8, BEND), (20, STEP), (30, STEP), (90, BOTH)), len(blocks.values)
    regression = regress(blocks, np.zeros((0, count)), ANY_NOISE, 8, NO_MEMO)
    of_kinds, of_short_segments = -4.5 + 8, 6 * np.log(20 / 8) + 6 * np.log(20 / 12)
    expected = min(deviances(regression, terms, 6)[:2]) + of_kinds + of_short_segments
    assert costs_of(hypotheses(blocks), as_array(terms)).own == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_of_all_pairs(seed):
    time = np.arange(40)
    mean = 8 * (time > 9) - 9 * (time > 27) if seed % 2 else 2 * time.clip(12, 24)
    samples = Samples(noise(length=40, seed=seed).values + mean, time, np.ones(40))
    tried = hypotheses(in_blocks(samples, 1, NO_CUTS))
    firsts = np.argwhere(np.isfinite(costs_added(tried, as_array(()))))
    least = min(costs_added(tried, as_array([first[::-1]])).min() for first in firsts)
    terms, crowded = best_terms(tried, NO_CUTS)
    assert not crowded
    assert costs_of(tried, terms).own + 15 * len(terms) <= least + 30 + 1e-9


def test_a_memo_gives_the_filters_that_would_be_made():
    (memo,) = new_memos(1)
    for length, choice in ((100, 0), (100, 0), (100, 1), (90, 1), (900, 0), (100, 0)):
        geometry = geometry_of(in_blocks(awkward_samples(length), 1, NO_CUTS), 0)
        kept, made = (filters_of(geometry, choice, own) for own in (memo, NO_MEMO))
        gains = slice(5 * geometry.shape[1])
        np.testing.assert_array_equal(kept[0][:, gains], made[0][:, gains])
        np.testing.assert_array_equal(kept[1], made[1])


def test_noise_models_have_the_correlations_that_they_stand_for():
    def correlation(parts, lags):
        return np.array(list(parts)) ** lags[:, None] @ list(parts.values())

    lags = np.arange(60)
    exact = np.cumprod(np.append(1, (lags[1:] - 0.7) / (lags[1:] - 0.3)))
    np.testing.assert_allclose(correlation(family.long_memory(0.3), lags), exact, atol=0.025)
    response = scipy.signal.lfilter([1], np.poly([0.9, 0.6]), np.eye(1, 600)[0])
    exact = np.correlate(response, response, "full")[599:659] / (response @ response)
    np.testing.assert_allclose(correlation(family.smooth(0.9, 0.6), lags), exact)


def test_blocks_are_means_and_start_at_cuts():
    samples = awkward_samples(1000)
    cut = samples.times[555]
    blocks = in_blocks(samples, 7, np.array([cut]))
    assert cut in blocks.starts
    parts = [slice(*ends) for ends in pairwise(blocks.before)]
    assert max(np.ptp(samples.times[part]) for part in parts) == 6
    np.testing.assert_allclose(blocks.values, [samples.values[part].mean() for part in parts])
    np.testing.assert_allclose(blocks.times, [samples.times[part].mean() for part in parts])
    scales = [np.sqrt(np.mean(samples.scales[part] ** 2)) for part in parts]
    np.testing.assert_allclose(blocks.sds, scales * np.sqrt(1 + blocks.excess))
    assert blocks.distances.max() == pytest.approx(np.diff(samples.times).max() / 7, abs=1.5)


def test_the_staircase_is_the_best_of_all():
    values, weights = noise(length=14).values + 2 * (np.arange(14) % 9 > 3), np.linspace(1, 2, 14)

    def levels_of(steps):
        parts = zip(np.split(values, steps), np.split(weights, steps), strict=True)
        return np.concatenate([np.full(len(x), np.average(x, weights=w)) for x, w in parts])

    choices = [
        c for k in range(5) for c in combinations(range(14), k) if min(np.diff([0, *c, 14])) > 2
    ]
    best = min(choices, key=lambda c: weights @ (values - levels_of(c)) ** 2 + len(c))
    levels = np.empty(14)
    assert _partition(values, weights, np.arange(15), 3, 1.0, np.zeros(120), levels) == len(best)
    np.testing.assert_allclose(levels, levels_of(best))


@pytest.mark.parametrize("seed", range(20))
def test_the_interval_is_the_shortest_that_comes_nearest_to_nine_tenths(seed):
    gain = np.random.default_rng(seed).normal(size=60).cumsum() * (1 + seed % 4)
    shares = np.exp(gain / 2) / np.exp(gain / 2).sum()
    masses = [[shares[t : t + size].sum() for t in range(61 - size)] for size in range(61)]
    size = min(range(1, 61), key=lambda size: abs(max(masses[size]) - 0.9))
    first = np.argmax(masses[size])
    assert median_and_interval(gain) == (shares.cumsum().searchsorted(0.5), first, first + size - 1)


@pytest.mark.parametrize("time", [0, 131, 299])
def test_certainty_is_the_least_excess_so_far_away(time):
    times = awkward_samples(300).times
    excess = noise(3, length=len(times)).values + np.abs(times - time) / 9
    change = Profile(times, excess, True).change(BEND, 0.0)
    assert abs(change.time - time) < 40
    least = [excess[:, abs(times - change.time) >= radius].min(initial=1e4) for radius in RADII]
    np.testing.assert_array_equal(change.certainty, np.maximum(least, 0))


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("terms", [(), ((8, BEND), (25, BOTH))])
def test_innovations_carry_the_deviance(terms, sloped):
    blocks = in_blocks(awkward_samples(240), 4, NO_CUTS)
    regression = regress(blocks, np.cos(blocks.times / 7)[None], ANY_NOISE, 8, NO_MEMO)
    innovations = np.empty(len(blocks.values))
    fill_innovations(regression, blocks.values, as_array(terms), sloped, innovations)
    expected = deviances(regression, terms, 0)[sloped]
    assert regression.degrees * np.log(innovations @ innovations) == pytest.approx(
        expected, abs=1e-4
    )


def test_drifting_noise_equals_a_regression_and_a_score():
    shocks = noise(length=200).values * np.linspace(1, 2, 200)
    past, time = scipy.signal.lfilter([0, 1], [1, -0.7], shocks), np.arange(-199, 200, 2) / 200
    columns = np.column_stack([past, past * time])
    steady, drifting = (np.linalg.lstsq(columns[:, :k], shocks)[1][0] for k in (1, 2))
    of_memory = -np.log(1 - (steady - drifting) / (shocks @ shocks))
    score = ((shocks**2 / np.mean(shocks**2) - 1) @ time) ** 2 / (2 * time @ time)
    assert _gain_of_drift(shocks) == pytest.approx(of_memory + 0.5 * score / 200, rel=1e-3)


def test_allowances_equal_their_definition():
    rows = np.random.default_rng(0).standard_t(4, (3, 200)) * np.linspace(1, 3, 200)
    shocks = rows / np.sqrt(np.mean(rows[0] ** 2))
    degrees = 4 + 6 / (max(np.mean(shocks[0] ** 4) - 3, 0) + np.sqrt(6 / 200))
    tamed = np.minimum(shocks**2, (degrees + 1) * np.log1p(shocks**2 / (degrees - 2)))
    drifts = np.array([_gain_of_drift(row) for row in np.sign(shocks) * np.sqrt(tamed)])
    expected = 199 * np.log((shocks**2).sum(1) / tamed.sum(1)) + np.maximum(199 * drifts - 4, 0)
    np.testing.assert_allclose(allowances(rows, 199), expected, rtol=1e-6)


def test_a_larger_jump_always_costs_more_even_with_heavy_tails():
    shocks = np.random.default_rng(0).standard_t(3, 200)
    rows = shocks + np.array([0, 10, 30, 100, 1e4])[:, None] * (np.arange(200) == 70)
    costs = 200 * np.log((rows**2).sum(axis=1)) - allowances(rows, 200)
    assert (np.diff(costs) > 3).all()
    assert costs[1] - costs[0] < 0.8 * 200 * np.log((rows[1] @ rows[1]) / (shocks @ shocks))


def test_running_median():
    values = noise(length=2000).values.round(1)
    expected = scipy.ndimage.median_filter(values, 7, mode="mirror")
    np.testing.assert_array_equal(robust.running_median(values), expected)


def test_spread_follows_the_noise_and_not_the_mean():
    time = np.arange(900)
    sd = np.where((time >= 300) & (time < 500), 4, 1)
    values = noise(length=900).values * sd + 50 * (time > 700) + (time - 100).clip(0)
    spread = lasting_spread(values, np.ones(900))
    np.testing.assert_allclose(np.flatnonzero(np.diff(spread)), [300, 500], atol=10)
    np.testing.assert_allclose(spread[[0, 400, -1]], [1, 4, 1], rtol=0.2)


def test_outliers_go_and_short_levels_stay():
    values = np.zeros(50)
    values[10:13], values[30:34] = 9, 9
    expected = np.where(np.arange(50) < 20, values.clip(None, 1), values)
    np.testing.assert_array_equal(robust.without_outliers(values, np.ones(50)), expected)


def test_sharp_steps_are_found_in_red_noise_with_a_trend():
    time = np.arange(5000)
    values = scipy.signal.lfilter([1], [1, -0.7], noise(length=5000).values) + time / 50
    values += 15 * ((time >= 1234) & (time < 1250)) - 15 * (time >= 4000)
    assert robust.sharp_steps(values, np.ones(5000), 32).tolist() == [1234, 1250, 4000]


@pytest.mark.parametrize("sloped", [False, True])
def test_lines_equal_weighted_least_squares_in_any_pieces(sloped):
    values, weights, time = noise().values.cumsum(), np.linspace(1, 3, 300), np.arange(300)
    values[40:70] = np.nan
    knots = [
        Knot(30, True, False),
        Knot(99, False, False),
        Knot(140, False, True),
        Knot(200, True, True),
    ]
    columns = [time >= 0, time >= 30, time >= 200, (time - 140).clip(0), (time - 200).clip(0)]
    design, present = np.column_stack(columns + [time] * sloped), np.isfinite(values)
    roots = np.sqrt(weights[present])
    sizes = np.linalg.lstsq(design[present] * roots[:, None], values[present] * roots)[0]
    times = np.array([knot.time for knot in knots])
    sums = [segment_sums(values[a:b], weights[a:b], times, a) for a, b in ((0, 170), (170, 300))]
    np.testing.assert_allclose(fit_lines(knots, sloped, np.vstack(sums))(time), design @ sizes)


@pytest.mark.parametrize(("length", "spacing"), [(600, 20), (6000, 100), (60_000, 250)])
def test_any_number_of_steps(length, spacing):
    values = noise(length=length).values + 6 * (np.arange(length) // spacing % 2)
    times = fitted(values).changes.time
    truth = np.arange(spacing, length, spacing)
    assert np.abs(truth[:, None] - times).min(axis=1).max() <= 2
    assert len(times) <= 1.01 * len(truth)


def test_what_would_overrun_the_compiled_search_is_refused():
    assert not robust.are_noiseless(np.array([[np.nan] * 3, [1, 1, np.nan]])).any()
    with pytest.raises(ValueError, match="without values"):
        fitted(np.full(30, np.nan))
    with pytest.raises(ValueError, match="up to 16 changes"):
        limits_in(USUAL._replace(n_changes=50))


def test_a_sharp_bend_inside_a_block_is_one_bend():
    time = np.arange(3000)
    changes = fitted(noise(length=3000).values + 5 * (time - 1777).clip(0)).changes
    assert (changes.time.item(), changes.kind.item()) == (1777, BEND)


@pytest.mark.parametrize("width", [20, 100])
def test_cells_equal_their_definition(width):
    values = noise().values + 2 * (np.arange(300) >= 132)
    fit, shift = fitted(values), width // 5
    change, times = fit.changes._make(field[0] for field in fit.changes), range(shift, 298, shift)
    nearest, expected = round(change.time / shift) * shift, []
    for time in times:
        gain = fit.next_gains[0, STEP, time - shift // 2 : time + shift // 2].max()
        if (room := width - abs(time - change.time)) > 0:
            sure = change.certainty[room >= RADII][-1] if width < 75 else np.inf
            held = min(change.gain, 4 * sure, sure + 12)
            gain = max(gain, held * (1 - abs(time - nearest) / width) ** 2)
        expected.append(np.sqrt(gain))
    found = baseline_statistics(STEP, Channels(values[None], values[None], fit), width, times)
    np.testing.assert_allclose(found[0], expected, rtol=1e-5)


def test_a_window_that_is_cut_short_compares_normal_variances():
    values = noise(1).values
    found = LOCAL_VARIANCE.to_the_ends(Channels(values, values), 50, range(10, 298, 10))[0]

    def deviance(start, stop):
        return (stop - start) * np.log(np.mean(values[0, start:stop] ** 2))

    for test, (start, time, stop) in {0: (0, 10, 60), -3: (220, 270, 300)}.items():
        fall = deviance(start, stop) - deviance(start, time) - deviance(time, stop)
        assert found[test] == pytest.approx(2.5 * fall, rel=1e-5)


def test_both_edges_of_a_pulse_within_one_block_are_exact():
    values = noise(length=100_000).values
    values[34_567:34_600] += 8
    assert fitted(values).changes.time.tolist() == [34_567, 34_600]


@pytest.mark.parametrize(("length", "time"), [(240, 100), (1200, 500)])
def test_a_jump_in_variance_is_no_step(length, time):
    series = noise(200, length=length, seed=8).values * np.where(np.arange(length) < time, 1, 6)
    changes = fitted(series).changes
    assert len(set(changes.series[changes.gain > 18])) <= 4


@pytest.mark.parametrize("distinct", [1, 3, 1000])
def test_order_statistics(distinct):
    random = np.random.default_rng(distinct)
    for count in (1, 2, 3, 10, 101):
        values = random.integers(distinct, size=count).astype(float)
        assert [order.select(values.copy(), k) for k in range(count)] == sorted(values)
        gappy = np.array([np.append(np.nan, values), np.full(count + 1, np.nan)])
        found = order.ranked_values(gappy, lambda n: (n - 1) * np.arange(5) // 4)
        np.testing.assert_array_equal(found[0], np.sort(values)[(count - 1) * np.arange(5) // 4])
        assert np.isnan(found[1]).all()
        assert order.median(values.copy()) == np.median(values)
        assert order.extremes(np.append(values, np.nan)) == (min(values), max(values))


@pytest.mark.parametrize("seed", range(30))
def test_lines_with_any_knots_equal_least_squares(seed):
    """Some segments have one value, or none."""
    random, time = np.random.default_rng(seed), np.arange(40)
    values = np.where(random.random(40) < 0.3, np.nan, 1e3 + random.normal(size=40))
    times, sloped = np.sort(random.choice(time[1:], 8, replace=False)), seed % 2
    knots = [Knot(t, *(random.random(2) < 0.6)) for t in times]
    columns = [time >= 0, *[time] * sloped, *(time >= k.time for k in knots if k.jumps)]
    design = np.column_stack(columns + [(time - k.time).clip(0) for k in knots if k.bends])
    present = np.isfinite(values)
    expected = design[present] @ np.linalg.lstsq(design[present], values[present])[0]
    lines = fit_lines(knots, sloped, segment_sums(values, np.ones(40), times))
    np.testing.assert_allclose(lines.over(40)[present], expected, atol=1e-7, rtol=0)
    np.testing.assert_allclose(lines.over(40), lines(time))
    batch, means = Knots.of([knots[:2], knots], [True, sloped]), np.zeros((2, 40))
    fill_means(np.array([values] * 2), np.ones((2, 40)), batch, np.array([1]), means)
    np.testing.assert_allclose(means, [np.zeros(40), lines(time)])
