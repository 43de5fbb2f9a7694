"""Whether chains, of the shape (events, chains, samples, axes), can be trusted."""

import numpy as np

from scrtdd_py._arrays import Floats

_TINY = 1e-300


def r_hat(drawn: Floats) -> Floats:
    """Return each event's worst split R-hat, of place and of spread. It nears 1 as the chains agree."""
    half = drawn.shape[2] // 2
    halves = np.concatenate([drawn[:, :, :half], drawn[:, :, -half:]], axis=1)
    folded = np.abs(halves - halves.mean(axis=(1, 2), keepdims=True))
    within, overall = _variances(np.concatenate([halves, folded], axis=3))
    worst: Floats = np.sqrt((overall + _TINY) / (within + _TINY)).max(axis=1)
    return worst


def effective_size(drawn: Floats) -> Floats:
    """Return how many independent samples each event's are worth, along its worst axis."""
    _, chains, samples, _ = drawn.shape
    spectrum = np.fft.rfft(drawn - drawn.mean(axis=2, keepdims=True), 2 * samples, axis=2)
    autocovariance = np.fft.irfft(np.square(np.abs(spectrum)).mean(axis=1), axis=1)[:, :samples] / samples
    within, overall = _variances(drawn)
    correlation = 1 - (within[:, None] - autocovariance) / (overall[:, None] + _TINY)
    # Sums of neighbouring lags are positive until noise takes over.
    sums = correlation[:, : samples - 1 : 2] + correlation[:, 1::2]
    lags = 2 * (sums * np.logical_and.accumulate(sums > 0, axis=1)).sum(axis=1) - 1
    size: Floats = chains * samples / np.maximum(lags.max(axis=1), 1)
    return size


def _variances(drawn: Floats) -> tuple[Floats, Floats]:
    """Return the variance within a chain, and that of the posterior as all chains estimate it."""
    within = drawn.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / drawn.shape[2]) + drawn.mean(axis=2).var(axis=1, ddof=1)
