"""Hamiltonian Monte Carlo."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._locators.sampling.base import Density, Sampler, Start, Tuning, stretched

_LEAPS = 4


def _draw(density: Density, start: Start, warm_up: int, samples: int, random: np.random.Generator) -> Floats:
    points = start.points
    events, chains, axes = points.shape
    tuning = Tuning(start, warm_up, step=0.5, acceptance=0.8)
    height, slope = density(points)
    drawn = np.empty((events, chains, samples, axes))
    for iteration in range(warm_up + samples):
        momentum = random.standard_normal((chains, axes))
        energy = np.square(momentum).sum(axis=-1) / 2 - height
        # Paths of one length could be whole orbits, which lead nowhere.
        step = tuning.step * random.uniform(0.3, 1.3, (chains, 1))
        trial, trial_slope = points, slope
        for _ in range(_LEAPS):
            momentum = momentum + step / 2 * (trial_slope @ tuning.scale)
            trial = trial + step * stretched(momentum, tuning.scale)
            trial_height, trial_slope = density(trial)
            momentum = momentum + step / 2 * (trial_slope @ tuning.scale)
        log_ratio = np.fmax(energy - np.square(momentum).sum(axis=-1) / 2 + trial_height, -np.inf)
        accepted = log_ratio > -random.standard_exponential(chains)
        points = np.where(accepted[..., None], trial, points)
        slope = np.where(accepted[..., None], trial_slope, slope)
        height = np.where(accepted, trial_height, height)
        if iteration < warm_up:
            tuning.learn(iteration, points, log_ratio)
        else:
            drawn[:, :, iteration - warm_up] = points
    return drawn


HMC = Sampler(_draw, warm_up=100, samples=200)
