"""Select bins with a genetic algorithm (de Haas and Volk 2016, section 3.2).

An individual holds a set of bins for each meter. Its fitness is equation 5: the log posterior of
the labelled meter and rotation, summed over the training examples.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mcpsearch.arrays import FloatArray, IntArray
from mcpsearch.methods.prima.fitting import Candidate

POPULATION, CROSSOVER, MUTATION = 100, 0.7, 0.2
_MAX_BINS = 12
_TOURNAMENT = 3
_MISLABELLED = 0.02  # caps what one wrong label can cost

Bins = tuple[int, ...]
Individual = tuple[Bins, ...]


def select_bins(
    candidates: Sequence[Candidate], *, generations: int, seed: int, balanced: bool = False
) -> list[IntArray]:
    """With ``balanced``, a meter counts by the square root of its number of examples."""
    rng = np.random.default_rng(seed)
    sizes = sum(candidate.is_member * candidate.is_member.sum() for candidate in candidates)
    weights = np.asarray(sizes, float) ** (-0.5 if balanced else 0.0)

    @lru_cache(maxsize=POPULATION * len(candidates))
    def evidence(number: int, bins: Bins) -> tuple[FloatArray, FloatArray]:
        """For each example: log P(onsets, meter), and for members, with the labelled rotation."""
        candidate = candidates[number]
        _, scores = candidate.fit(np.array(bins))
        top = scores.max(0)
        labelled = scores[candidate.labelled_rotation, np.arange(len(top))]
        return top + np.log(_exp(scores - top).sum(0)), labelled * candidate.is_member

    @lru_cache(maxsize=4 * POPULATION)
    def fitness(individual: Individual) -> float:
        totals, labelled = np.array([evidence(*gene) for gene in enumerate(individual)]).swapaxes(
            0, 1
        )
        top = totals.max(0)
        posterior = _exp(labelled.sum(0) - top) / _exp(totals - top).sum(0)
        return float(weights @ np.log(posterior + _MISLABELLED))

    population = [_founder(candidates, rng) for _ in range(POPULATION)]
    crossed, mutated = round(CROSSOVER * POPULATION), round(MUTATION * POPULATION)
    for _ in range(generations):
        ranked = sorted(dict.fromkeys(population), key=fitness, reverse=True)
        winners = rng.integers(len(ranked), size=(POPULATION, 2, _TOURNAMENT)).min(2)
        pairs = [(ranked[first], ranked[second]) for first, second in winners]
        children = [
            *(_cross(*pair, rng) for pair in pairs[:crossed]),
            *(_mutate(parent, candidates, rng) for parent, _ in pairs[-mutated:]),
        ]
        population, seen = ranked[: POPULATION - crossed - mutated], set(ranked)
        for child in children:  # twins are mutated too, or the population soon stops changing
            population.append(_mutate(child, candidates, rng) if child in seen else child)
            seen.add(population[-1])
    return [np.array(bins) for bins in max(population, key=fitness)]


def _exp(values: FloatArray) -> FloatArray:
    """Single precision is ample for ranking, and several times faster clear of underflow."""
    return np.exp(np.maximum(values, -60).astype(np.float32))


def _founder(candidates: Sequence[Candidate], rng: np.random.Generator) -> Individual:
    count = rng.integers(2, _MAX_BINS)
    return tuple(
        tuple(sorted({_random_bin(candidate, rng) for _ in range(count)}))
        for candidate in candidates
    )


def _random_bin(candidate: Candidate, rng: np.random.Generator) -> int:
    """Eighths and sixteenths are drawn more often than the positions between them."""
    return int(rng.choice(np.arange(0, candidate.length, rng.choice((1, 3, 6)))))


def _cross(first: Individual, second: Individual, rng: np.random.Generator) -> Individual:
    """Each meter's bins come from one parent, but for one meter, whose bar is cut and spliced."""
    child = [pair[rng.integers(2)] for pair in zip(first, second, strict=True)]
    number = rng.integers(len(child))
    cut = rng.choice(first[number])
    spliced = (*(b for b in first[number] if b <= cut), *(b for b in second[number] if b > cut))
    child[number] = spliced[:_MAX_BINS]
    return tuple(child)


def _mutate(
    parent: Individual, candidates: Sequence[Candidate], rng: np.random.Generator
) -> Individual:
    """Drop, add or move a bin of one meter, or add a bin to every meter."""
    child = [set(bins) for bins in parent]
    change = rng.choice(("drop", "add", "move", "grow"))
    for number in range(len(child)) if change == "grow" else (int(rng.integers(len(child))),):
        bins = child[number]
        if change in ("drop", "move") and len(bins) > 1:
            bins.remove(int(rng.choice(sorted(bins))))
        if change != "drop" and len(bins) < _MAX_BINS:
            bins.add(_random_bin(candidates[number], rng))
    return tuple(tuple(sorted(bins)) for bins in child)
