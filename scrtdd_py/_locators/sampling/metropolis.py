"""Random-walk Metropolis."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._locators.sampling.base import Density, Sampler, Start, Tuning, stretched


def _draw(density: Density, start: Start, warm_up: int, samples: int, random: np.random.Generator) -> Floats:
    points = start.points
    events, chains, axes = points.shape
    tuning = Tuning(start, warm_up, step=2.4 / np.sqrt(axes), acceptance=0.3)
    height = density(points)[0]
    drawn = np.empty((events, chains, samples, axes))
    for iteration in range(warm_up + samples):
        trial = points + tuning.step * stretched(random.standard_normal((chains, axes)), tuning.scale)
        trial_height = density(trial)[0]
        log_ratio = np.fmax(trial_height - height, -np.inf)
        accepted = log_ratio > -random.standard_exponential(chains)
        points = np.where(accepted[..., None], trial, points)
        height = np.where(accepted, trial_height, height)
        if iteration < warm_up:
            tuning.learn(iteration, points, log_ratio)
        else:
            drawn[:, :, iteration - warm_up] = points
    return drawn


METROPOLIS = Sampler(_draw, warm_up=300, samples=1000)
