"""Rank statistics on plain arrays. Lower values are better throughout."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fepsa.base.trials import Array

MAX_EXACT = 102  # runs in an exact test: twice the 51 of the CEC competitions, in some 10 ms


def quartiles(values: Any) -> Array:
    """The three quartiles along the first axis. NumPy would give NaN beside an infinite value."""
    ordered, found = np.sort(values, axis=0), []
    for place in (len(ordered) - 1) * np.array([0.25, 0.5, 0.75]):
        low, high = ordered[math.floor(place)], ordered[math.ceil(place)]
        with np.errstate(invalid="ignore"):
            found.append(np.where(high < np.inf, low + place % 1 * (high - low), np.inf))
    return np.array(found)


def midranks(samples: Sequence[Sequence[Any]]) -> list[Array]:
    """The ranks of each sample in the pooled samples, from 1. The values may be tuples."""
    first: dict[Any, int] = {}
    last = {}
    for rank, value in enumerate(sorted(value for sample in samples for value in sample), 1):
        first.setdefault(value, rank)
        last[value] = rank
    return [np.array([(first[value] + last[value]) / 2 for value in sample]) for sample in samples]


def superiority(ours: Array, theirs: Array) -> float:
    """Vargha and Delaney's A12: the probability that `ours` beats `theirs`; a tie counts half."""
    return float(np.sign(theirs - ours[:, None]).mean() + 1) / 2


def rank_sum_p(ours: Array, theirs: Array) -> float:
    """Mann and Whitney's two-sided p, from two samples of `midranks`.

    It is exact with ties too. Runs tie often, and the normal approximation would then call three
    successes against three failures significant.
    """
    if len(ours) + len(theirs) > MAX_EXACT:
        from scipy import stats  # slow to import

        return float(stats.mannwhitneyu(ours, theirs).pvalue) if np.ptp([*ours, *theirs]) else 1.0
    doubled = np.sort(2 * np.append(ours, theirs)).astype(int)
    chances, seen = _sums(tuple(doubled.tolist()), len(ours)), int(2 * ours.sum())
    return min(1.0, 2 * float(min(chances[: seen + 1].sum(), chances[seen:].sum())))


def least_p(ours: int, theirs: int) -> float:
    """The smallest p value that the Mann-Whitney test can give for samples of these sizes."""
    return min(1.0, 2 / math.comb(ours + theirs, ours))


def signed_rank_p(leads: Array) -> tuple[float, float]:
    """Wilcoxon's two-sided p, and the signed sum of ranks, whose sign shows the better side."""
    from scipy import stats

    leads = leads[leads != 0]
    if not len(leads):
        return 1.0, 0.0
    (ranks,) = midranks([np.abs(leads).tolist()])
    lead = float(np.sign(leads) @ ranks)
    if len(leads) > MAX_EXACT:
        return float(stats.wilcoxon(leads).pvalue), lead
    chances = np.ones(1)  # of each doubled sum of the ranks with one sign; exact with ties too
    for rank in (2 * ranks).astype(int):
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return min(1.0, 2 * float(chances[: int(ranks.sum() - abs(lead)) + 1].sum())), lead


def friedman(ranks: Array) -> tuple[float, float]:
    """Friedman's statistic and its p, from a row of `midranks` for each problem."""
    from scipy import stats

    count = ranks.shape[1]
    centred = ranks - (count + 1) / 2
    if not centred.any():
        return 0.0, 1.0
    statistic = float((count - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
    if count == 2:  # this is the sign test, for which chi-square gives far too small a p
        wins, decided = int((centred[:, 0] < 0).sum()), int((centred[:, 0] != 0).sum())
        return statistic, float(stats.binomtest(wins, decided).pvalue)
    return statistic, float(stats.chi2.sf(statistic, count - 1))


def holm(values: Sequence[float]) -> list[float]:
    """The p values of one family, corrected by Holm's method."""
    order = np.argsort(values)
    adjusted = np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(np.sort(values) * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


@lru_cache(maxsize=64)  # samples without ties all share one answer
def _sums(ranks: tuple[int, ...], drawn: int) -> Array:
    """The distribution of the sum of `drawn` ranks, sampled without replacement."""
    ways, reach = np.zeros((drawn + 1, sum(ranks) + 1)), 1
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank : rank + reach] += ways[:-1, :reach].copy()
        reach += rank
    return ways[drawn] / ways[drawn].sum()
