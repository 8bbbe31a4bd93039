"""Random numbers for inner loops: one draw gives 64 bits, which the caller splits among several choices."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from scheduler.jit import inline

State = NDArray[np.uint64]

_QUANTILES = (np.arange(256) + 0.5) / 256
_NORMAL = np.array([NormalDist().inv_cdf(quantile) for quantile in _QUANTILES])
_EXPONENTIAL = -np.log(_QUANTILES)


def seeded(seed: int) -> State:
    return np.array([seed], dtype=np.uint64)


@inline
def draw(state: State) -> int:
    """SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def below(bits: int, count: int) -> int:
    """Uniform on range(count), from the low 24 bits."""
    return ((bits & 0xFFFFFF) * count) >> 24


@inline
def normal(bits: int) -> float:
    """From the low 8 bits."""
    value: float = _NORMAL[bits & 0xFF]
    return value


@inline
def exponential(bits: int) -> float:
    """From the low 8 bits."""
    value: float = _EXPONENTIAL[bits & 0xFF]
    return value
