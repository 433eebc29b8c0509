"""Families of large matrices, and a seeded mix of them."""

import numpy as np
from harness import random_matrix
from scipy import sparse


def _normalised(W):
    if sparse.issparse(W):
        return sparse.csr_array(sparse.diags_array(1 / W.sum(axis=1)) @ W).sorted_indices()
    return W / W.sum(axis=1, keepdims=True)


def deletion(bits, d=0.2):
    """Each bit is lost with probability d. An output is numbered as its bits behind a leading 1."""
    W = sparse.csr_array([[0.0, 1.0]])
    for _ in range(bits):
        n, m = W.shape
        lost = sparse.csr_array((d * W.data, W.indices, W.indptr), shape=(n, 2 * m))
        kept = (
            sparse.csr_array(((1 - d) * W.data, 2 * W.indices + bit, W.indptr), shape=(n, 2 * m))
            for bit in (0, 1)
        )
        W = sparse.vstack([lost + each for each in kept], format="csr")
    return W[:, 1:]


def confusion(n, strength=0.3, seed=0):
    W = np.random.default_rng(seed).random((n, n))
    W[np.diag_indices(n)] += strength * n
    W /= W.sum(axis=1, keepdims=True)
    return W


def scattered(n, m, entries=10, seed=0):
    rng = np.random.default_rng(seed)
    columns = rng.integers(m, size=n * entries, dtype=np.int32)
    starts = np.arange(n + 1, dtype=np.int32) * entries
    return _normalised(sparse.csr_array((rng.random(n * entries), columns, starts), shape=(n, m)))


def blur(n, m, sigma):
    """Evenly spaced means in Gaussian noise, cut off at four sigma."""
    distance = (np.arange(m) - np.linspace(0, m - 1, n)[:, None]) / sigma
    W = _normalised(np.exp(-(distance**2) / 2) * (np.abs(distance) <= 4))
    return sparse.csr_array(W) if m > 80 * sigma else W


def banded(n=100_000, m=5000, reach=20):
    """A Gaussian blur that moves one output for every 20 inputs."""
    centres = np.linspace(reach, m - 1 - reach, n)[:, None]
    columns = np.round(centres).astype(np.int32) + np.arange(-reach, reach + 1, dtype=np.int32)
    values = _normalised(np.exp(-(((columns - centres) / (reach / 4)) ** 2) / 2))
    return sparse.csr_array((values.ravel(), columns.ravel(), np.arange(n + 1) * columns.shape[1]))


def on_disk(path):
    """A random matrix of 2,500,000 x 100, mapped from a new file of 2 GB."""
    W = np.lib.format.open_memmap(path, "w+", shape=(2_500_000, 100))
    for block in range(25):
        W[block * 100_000 : (block + 1) * 100_000] = random_matrix(100_000, 100, block)
    W.flush()
    return np.load(path, mmap_mode="r")


def peaked(n, m, concentration, seed=0):
    """Rows from a Dirichlet distribution. A low concentration gives each a few large entries."""
    return np.random.default_rng(seed).dirichlet(np.full(m, concentration), size=n)


def diluted(n, share, seed=0):
    """This share of the rows forms a confusion matrix, and the others are blends of two of them."""
    rng, pure = np.random.default_rng(seed), confusion(max(int(share * n), 2), 1.0, seed)
    first, second = pure[rng.integers(len(pure), size=(2, n - len(pure)))]
    return rng.permutation(np.vstack([pure, 0.6 * first + 0.4 * second]))


def mix(count, seed=0):
    """Yield ``(make, arguments)`` for matrices of 100 to 5,000 rows, each kind in turn."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    for k in range(count):
        n = int(between(100, 5000))
        m = int(min(max(n * between(0.1, 4), 16), 5000))
        yield [
            (random_matrix, (n, m, k)),
            (confusion, (n, between(0.01, 3), k)),
            (scattered, (n, m, int(between(2, 40)), k)),
            (blur, (n, m, between(0.3, 10))),
            (peaked, (n, m, between(0.003, 0.3), k)),
            (diluted, (n, between(0.05, 0.9), k)),
            (deletion, (round(np.log2(n)), between(0.02, 0.6))),
        ][k % 7]
