"""Each detector's statistic, written as slowly and plainly as its formula."""

import numpy as np
import pywt
import scipy.special
import scipy.stats

from xcp.core.transforms import lsw


def periodogram(x):
    """Frequencies 1 to N / 2."""
    n = len(x)
    frequencies = np.arange(1, n // 2 + 1)[:, None] / n
    return np.abs(np.exp(-2j * np.pi * frequencies * np.arange(1, n + 1)) @ x) ** 2 / n


def mean_ratio(before, after):
    first, second = periodogram(before), periodogram(after)
    bands = [slice(3 * k, 3 * k + 3) for k in range(len(before) // 6)]
    ratios = np.array([second[band].mean() / first[band].mean() for band in bands])
    return max(ratios.mean(), (1 / ratios).mean())


def distribution(before, after):
    ratios = periodogram(after) / periodogram(before)
    is_low = np.arange(1, len(ratios) + 1) / len(before) <= 0.25
    low, high = ratios[is_low], ratios[~is_low]
    return max(abs(np.mean(low <= ratio) - np.mean(high <= ratio)) for ratio in ratios)


def principal(x, normalize):
    ordinates = periodogram(x)[: (len(x) - 1) // 2]
    return ordinates / ordinates.sum() if normalize else ordinates


def symmetric_ratio(before, after, band=(0, 0.5), normalize=False):
    ratios = principal(before, normalize) / principal(after, normalize)
    frequencies = np.arange(1, len(ratios) + 1) / len(before)
    ratios = ratios[(band[0] <= frequencies) & (frequencies <= band[1])]
    return np.sum(np.maximum(np.log(1 + ratios), np.log(1 + 1 / ratios)) - np.log(2))


def spectral_cusum(before, after):
    ratios = principal(before, True) / principal(after, True)
    sums = np.cumsum(np.log(1 + ratios)), np.cumsum(np.log(1 + 1 / ratios))
    return max(
        scipy.stats.kstest(z[:-1] / z[-1], "uniform", method="asymp").statistic for z in sums
    )


def scalogram(before, after, published=False):
    n, pvalues = len(before), []
    for scale in range(1, int(np.log2(n if published else n / 8)) + 1):
        haar = np.repeat([1, -1], 2 ** (scale - 1))
        first, second = (np.convolve(side, haar, "valid") for side in (before, after))
        overlap = np.sum((np.correlate(haar, haar, "full") / 2**scale) ** 2)
        dof = max(len(first) / (2**scale if published else overlap), 1)
        ratio = np.sum(first**2) / np.sum(second**2)
        pvalues.append(2 * scipy.stats.f.sf(max(ratio, 1 / ratio), dof, dof))
    return -np.log(scipy.stats.false_discovery_control(np.minimum(pvalues, 1)).min())


def dwt(x, scales, wavelet="db2"):
    """The coefficients that the boundary does not touch, finest scale first."""
    bank, details = pywt.Wavelet(wavelet), []
    for _ in range(scales):
        details.append(np.convolve(x, bank.dec_hi, "valid")[::2])
        x = np.convolve(x, bank.dec_lo, "valid")[::2]
    return details


def block_amplitudes(sides, scales):
    """(side, block, scale): whitened, lined up, summed in squares, and rooted."""
    details = [dwt(side, scales) for side in sides]
    blocks, out = len(details[0][-1]), []
    for level, parts in enumerate(zip(*details, strict=True)):
        rho = sum(w[1:] @ w[:-1] for w in parts) / sum(w @ w for w in parts)
        white = np.array([np.r_[w[0] * np.sqrt(1 - rho**2), w[1:] - rho * w[:-1]] for w in parts])
        size = 2 ** (scales - 1 - level)
        kept = white[:, size - 1 :][:, : size * blocks].reshape(len(sides), blocks, size)
        out.append(np.sqrt(np.sum(kept**2, axis=2)))
    return np.stack(out, axis=2)


def wavelet_cusum(before, after):
    scales = max(1, int(np.log2((len(before) + 2) / 16)))
    span = 2**scales * ((len(before) + 2) // 2**scales) - 2
    first, second = block_amplitudes([before[-span:], after[:span]], scales)
    difference = first.mean(axis=0) - second.mean(axis=0)
    covariance = np.atleast_2d(np.cov(np.vstack([first, second]).T, bias=True))
    return difference @ np.linalg.solve(covariance, difference) / 4


def local_variance_at(x, time, width):
    variance = lsw.spectrum(x[None], "haar", 2, "reflect", True)[0].sum(axis=0)
    shares = scipy.special.expit([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5])
    quantiles = np.quantile(variance, shares, method="lower")[:, None]

    def likelihood(start, stop):
        part = variance[start:stop]
        share = np.mean((part < quantiles) + (part == quantiles) / 2, axis=1)
        return -len(part) * np.sum(scipy.special.entr(share) + scipy.special.entr(1 - share))

    first, last = time - width, time + width
    return likelihood(first, time) + likelihood(time, last) - likelihood(first, last)


def mean(before, after):
    return abs(scipy.stats.ttest_ind(before, after).statistic)


def slope(before, after):
    time = np.arange(-len(before), len(after))
    columns = np.column_stack([np.ones(len(time)), time, time.clip(0)])
    sizes, squares = np.linalg.lstsq(columns, np.append(before, after))[:2]
    variance = squares[0] / (len(time) - 3) * np.linalg.inv(columns.T @ columns)[2, 2]
    return abs(sizes[2]) / np.sqrt(variance)


def lagged(x, lag):
    return np.array([x[j : j + lag] for j in range(len(x) - lag + 1)])


def ssa_distance(training, test, rank):
    """Equation 3, for lagged vectors in rows."""
    basis = np.linalg.svd(training)[2][:rank].T
    return sum(x @ x - x @ basis @ basis.T @ x for x in test)


def ssa(before, after):
    factor = int(np.ceil(len(before) / 100))
    count = len(before) // factor
    sides = [side[: count * factor].reshape(count, factor).mean(axis=1) for side in (before, after)]
    ratios = []
    for own, other in (sides, sides[::-1]):
        training, test = (lagged(side - own.mean(), count // 2) for side in (own, other))
        ratios.append(ssa_distance(training, test, 2) / ssa_distance(training, training, 2))
    return np.log(max(*ratios, 1))


def at_time(name, x, time, width, neighbours):
    """The statistic at one time, or NaN where its windows do not fit."""
    shift = round(width / 5) if neighbours and name in ("mean_ratio", "distribution") else 0
    if time - width - shift < 0 or time + width + shift > len(x):
        return np.nan
    if name == "local_variance":
        return local_variance_at(x, time, width)
    compare = globals()[name]
    before, after = x[time - width : time], x[time : time + width]
    older, newer = x[time - shift - width : time - shift], x[time + shift : time + shift + width]
    pairs = [(before, after), (older, after), (before, newer)] if shift else [(before, after)]
    return min(compare(*pair) for pair in pairs)
