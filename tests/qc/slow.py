"""Slow, obvious twins of the kernels. Each takes the columns of one profile."""

import math
import statistics

import gsw
import numpy as np

NAN = float("nan")


def at(x, i):
    return x[i] if 0 <= i < len(x) else NAN


def rate_of_change(x):
    return [x[i] - at(x, i - 1) for i in range(len(x))]


def gradient(x):
    return [abs(x[i] - (at(x, i - 1) + at(x, i + 1)) / 2) for i in range(len(x))]


def spike(x):
    return [g - abs(at(x, i + 1) - at(x, i - 1)) / 2 for i, g in enumerate(gradient(x))]


def tukey53h(x):
    u1 = [np.median([at(x, i + k) for k in range(-2, 3)]) for i in range(len(x))]
    u2 = [np.median([at(u1, i + k) for k in range(-1, 2)]) for i in range(len(x))]
    finite = [u for u in u1 if math.isfinite(u)]
    sigma = (statistics.stdev(finite) if len(finite) > 1 else 0) or NAN
    return [abs(x[i] - (at(u2, i - 1) + 2 * u2[i] + at(u2, i + 1)) / 4) / sigma for i in range(len(x))]


def bin_spike(x, window=10):
    result, half = [NAN] * len(x), window // 2
    for i in range(half, len(x) - half):
        others = [x[k] for k in range(i - half, i + half + 1) if k != i and math.isfinite(x[k])]
        if len(others) >= 3 and statistics.pstdev(others) > 0:
            result[i] = (x[i] - statistics.median(others)) / statistics.pstdev(others)
    return result


def cumulative_rate_of_change(x, memory=0.8):
    result = []
    for size in np.abs(rate_of_change(x)):
        before = result[-1] if result else NAN
        result.append((1 - memory) * size + memory * before if size < before else size)
    return result


def constant_cluster_size(x, tolerance=0.0):
    present, result = [i for i in range(len(x)) if math.isfinite(x[i])], [NAN] * len(x)
    for place, i in enumerate(present):
        result[i] = 0
        for side in (present[place + 1 :], present[:place][::-1]):
            near = [abs(x[k] - x[i]) <= tolerance for k in side]
            result[i] += [*near, False].index(False)
    return result


def density_pairs(t, s, p, latitude, longitude):
    """(earlier, later, step) for each pair of complete levels."""
    absolute = gsw.SA_from_SP(s, p, longitude, latitude)
    absolute = np.where(np.isnan(absolute), gsw.SR_from_SP(s), absolute)
    conservative = gsw.CT_from_t(absolute, t, p)
    complete = np.flatnonzero(np.isfinite(t + s + p))
    for j, i in zip(complete[:-1], complete[1:], strict=True):  # noqa: RUF007
        densities = gsw.rho(absolute[[j, i]], conservative[[j, i]], (p[i] + p[j]) / 2)
        yield j, i, np.sign(p[i] - p[j]) * (densities[1] - densities[0])


def density_inversion(t, s, p, latitude, longitude, limit, marks):
    result = [0] * len(t)
    for j, i, step in density_pairs(t, s, p, at(latitude, 0), at(longitude, 0)):
        for level in (j, i) if marks == "both" else [j if p[j] > p[i] else i]:
            result[level] = max(result[level], 4 if step < limit else 1)
    return result


def against_limits(feature, x, p, limit, deep_limit):
    limits = [NAN if math.isnan(pressure) else limit if pressure < 500 else deep_limit for pressure in p]
    return [0 if math.isnan(f + top) else 4 if f > top else 1 for f, top in zip(feature(x), limits, strict=True)]


def increasing(p, than):
    result = []
    for i in range(len(p)):
        mark = at(p, i - 1) if than == "previous" else max((q for q in p[:i] if math.isfinite(q)), default=NAN)
        result.append(0 if math.isnan(mark + p[i]) else 1 if p[i] > mark else 4)
    return result


def reversal(p):
    present, result = [i for i in range(len(p)) if math.isfinite(p[i])], [0] * len(p)
    middle = len(present) // 2 - 1
    for place, i in enumerate(present if len(present) > 1 else []):
        if place >= middle:
            result[i] = 4 if p[i] <= max(p[present[middle : place + 1]]) - 20 else 1
        else:
            result[i] = 4 if p[i] >= min(p[present[place : middle + 1]]) + 20 else 1
    return result


def stuck_value(x):
    present = [value for value in x if math.isfinite(value)]
    return [0 if len(present) < 2 else 4 if len(set(present)) == 1 else 1] * len(x)


def rollover_run(x, limit):
    result = [0] * len(x)
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(x)) if len(x) else []:
        jumps = [i for i in range(run.start + 1, run.stop) if abs(x[i] - x[i - 1]) > limit]
        for i in range(run.start, run.stop) if run.stop - run.start > 1 else []:
            result[i] = 4 if i in jumps or i + 1 in jumps else 3 if jumps else 1
    return result


_SLOPES = {
    "T": [(5, 0.08), (3.5, 0.08), (0.5, 0.03), (0.15, 0.01), (0.05, 0.003), (0.0004, 0.0004)],
    "S": [(1, 0.01), (1, 0.01), (0.08, 0.005), (0.02, 0.0001), (0.004, 0.0002), (0.0002, 0.0002)],
    "D": [(1.5, 0.006), (0.07, 0.006), (0.07, 0.001), (0.005, 0.0004), (0.005, 0.0004), (0.0004, 0.0004)],
}


def medd_medians(x, p, kind):
    n = len(x)
    steep, zigzag = zip(*(_SLOPES[kind][sum(q >= edge for edge in (60, 150, 500, 1000, 2100))] for q in p), strict=True)
    q = np.zeros(n)
    with np.errstate(all="ignore"):
        for i in range(1, n):
            if not (abs(x[i] - x[i - 1]) < 0.01 and p[i] - p[i - 1] < 5):
                q[i] = (x[i] - x[i - 1]) / (p[i] - p[i - 1])
        q[0] = q[1]
        doubtful = [
            0 < i < n - 1 and q[i] * q[i + 1] < 0 and abs(q[i]) > zigzag[i] and abs(q[i + 1]) > zigzag[i + 1]
            for i in range(n)
        ]
    doubtful[0] = doubtful[1]
    doubtful = np.array(doubtful) | (abs(q) > steep) | ((kind == "T") & (q > 0.5)) | ((kind == "D") & (q < -0.001))
    plain, m = np.zeros(n), np.zeros(n)
    for i in range(n):
        reach = math.ceil(np.interp(p[i], [150, 500, 1000, 1500], [110, 180, 400, 500]) / 2) + 1
        window = np.flatnonzero(~doubtful & (abs(p - p[i]) < reach)).tolist()
        above, below = [k for k in window if k < i], [k for k in window if k > i]
        if count := min(len(above), len(below)):
            window = above[-count:] + [k for k in window if k == i] + below[:count]
        window = window or [i]
        window = window if len(window) % 2 else [window[0], *window]
        m[i] = plain[i] = np.median(x[window])
        if doubtful[i]:
            continue
        if i in window[-2:] and i > 0 and not doubtful[i - 1]:
            m[i] = x[i]
        if i in window[:2] and i < n - 1 and not doubtful[i + 1] and not (kind == "T" and q[i] > 0.1):
            m[i] = x[i]
        if p[i] >= 1950:
            j = max((k for k in range(n) if p[k] < 1950), default=None)
            m[i] = plain[j] if j is not None and abs((x[i] - x[j]) / (p[i] - p[j])) > steep[i] else x[i]
    trusted = np.flatnonzero(~doubtful).tolist() or [0]
    return np.array([m[max((k for k in trusted if k <= i), default=trusted[0])] for i in range(n)])


def medd_outside(x, p, kind, distances):
    m = medd_medians(x, p, kind)
    scale = np.clip(np.ptp(m), *{"T": (4, 10), "S": (1, 5), "D": (1, 6)}[kind])
    y, curves, result = p * scale / 700, {}, []
    for radius in {scale * distance for distance in distances}:
        points = [(m[-1], y[-1])]
        for k in range(len(x) - 1):
            extra = max(math.floor(math.hypot(m[k + 1] - m[k], y[k + 1] - y[k]) / radius - 0.2), 0)
            points += np.linspace((m[k], y[k]), (m[k + 1], y[k + 1]), extra + 2)[:-1].tolist()
        curves[radius] = np.array(points).T
    for i in range(len(x)):
        radius = scale * distances[min(max(int(p[i] // 500), 0), 3)]
        centres, gaps = curves[radius][0], curves[radius][1] - y[i]
        near = abs(gaps) <= radius
        half = np.sqrt(radius**2 - gaps[near] ** 2)
        result.append(not min(centres[near] - half) <= x[i] <= max(centres[near] + half))
    return np.array(result)


def medd(t, s, p, latitude, longitude):
    """The flags of temperature and of salinity."""
    result, salty = np.zeros((2, len(t))), np.isfinite(s).any()
    levels = sorted(np.flatnonzero(np.isfinite(t + p + (s if salty else 0))), key=lambda level: p[level])
    if len(levels) < 6:
        return result
    t, s, p = t[levels], s[levels], p[levels]
    if not salty:
        distances = (0.6, 0.18, 0.15, 0.1) if abs(latitude) <= 10 else (0.22, 0.22, 0.15, 0.1)
        result[0, levels] = 1 + 3 * medd_outside(t, p, "T", distances)
        return result
    absolute = gsw.SA_from_SP(s, p, longitude, latitude)
    absolute = np.where(np.isnan(absolute), gsw.SR_from_SP(s), absolute)
    dense = medd_outside(gsw.rho(absolute, gsw.CT_from_t(absolute, t, p), 0), p, "D", (0.08, 0.08, 0.04, 0.04))
    result[0, levels] = 1 + 3 * (dense & medd_outside(t, p, "T", (0.15, 0.15, 0.1, 0.1)))
    result[1, levels] = 1 + 3 * (dense & medd_outside(s, p, "S", (0.08, 0.08, 0.07, 0.07)))
    return result
