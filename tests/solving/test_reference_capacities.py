"""Capacities that are known from closed forms or from an independent solution."""

import functools
import math

import numpy as np
import pytest
from helpers import (
    ENTRIES,
    POISSON_BITS,
    REFERENCE,
    contains,
    entropy,
    entry_name,
    h2,
    problem,
    random_matrix,
)

import channelkit as ck

each_entry = pytest.mark.parametrize("entry", ENTRIES, ids=entry_name)


@functools.cache
def solved(index):
    return ck.capacity(*problem(ENTRIES[index]))


@each_entry
def test_contains_the_reference_value(entry):
    assert contains(solved(ENTRIES.index(entry)), entry["bits"], "1e-39")


@each_entry
def test_is_tight(entry):
    result = solved(ENTRIES.index(entry))
    assert result.converged
    assert result.gap <= 1e-9


@pytest.mark.parametrize("entry", REFERENCE["continuous"], ids=entry_name)
def test_finds_the_mass_points(entry):
    found = solved(ENTRIES.index(entry)).input
    assert found.points == pytest.approx(entry["points"], abs=1e-3)
    assert found.probabilities == pytest.approx(entry["probabilities"], abs=1e-4)


@pytest.mark.parametrize("db", POISSON_BITS)
def test_poisson_table(db):
    result = ck.capacity(ck.PoissonChannel(10 ** (db / 10), 1))
    assert contains(result, POISSON_BITS[db], 1e-9)
    assert result.gap <= 1e-9


@pytest.mark.parametrize(
    ("channel", "bits"),
    [
        (ck.binary_symmetric(0.11), 1 - h2(0.11)),
        (ck.binary_symmetric(1), 1),
        (ck.binary_erasure("0.4"), 0.6),
        (ck.z_channel(0.5), math.log2(1.25)),
        (ck.q_ary_symmetric(5, 0.2), math.log2(5) - entropy(0.8, *[0.05] * 4)),
        (ck.noisy_typewriter(), math.log2(13)),
        (ck.noisy_typewriter(1001), math.log2(500.5)),
    ],
)
def test_textbook_channels(channel, bits):
    assert contains(ck.capacity(channel), bits, 1e-15)


def test_the_large_random_matrix():
    assert contains(ck.capacity(random_matrix(10_000, 100)), 0.415219653504, 1e-9)


def test_nats():
    result = ck.capacity(np.eye(3), unit="nats")
    assert result.unit == "nats"
    assert contains(result, math.log(3), 1e-15)
