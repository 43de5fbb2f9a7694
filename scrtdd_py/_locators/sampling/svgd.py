"""Stein variational gradient descent. Each chain is a swarm of its own, and its samples are particles."""

import numpy as np

from scrtdd_py._arrays import Floats
from scrtdd_py._locators.sampling.base import Density, Sampler, Start, stretched


def _draw(density: Density, start: Start, warm_up: int, samples: int, random: np.random.Generator) -> Floats:
    events, chains, axes = start.points.shape
    shape, flat = (events, chains, samples, axes), (events, chains * samples, axes)
    origins = start.points.repeat(samples, axis=1)
    # In units of the scale. The swarms start tight and apart, so they agree only if they have converged.
    particles = np.broadcast_to(0.3 * random.standard_normal(shape[1:]), shape)
    step, previous = np.full((*shape[:3], 1), 0.5), np.zeros(shape)
    for _ in range(warm_up):
        slope = density(origins + stretched(particles.reshape(flat), start.scale))[1]
        flow = _flow(particles, (slope @ start.scale).reshape(shape))
        # A particle speeds up while it keeps its direction, and brakes when it has overshot.
        onward = (flow * previous).sum(axis=-1, keepdims=True) >= 0
        step, previous = np.minimum(step * np.where(onward, 1.15, 0.5), 100), flow
        move = step * flow
        particles = particles + move / np.maximum(1, 2 * np.linalg.norm(move, axis=-1, keepdims=True))
    return (origins + stretched(particles.reshape(flat), start.scale)).reshape(shape)


def _flow(particles: Floats, slope: Floats) -> Floats:
    """Return the pull of the density plus the push of the other particles, under a Gaussian kernel."""
    size = np.square(particles).sum(axis=-1, keepdims=True)
    squares = size + size.swapaxes(2, 3) - 2 * particles @ particles.swapaxes(2, 3)
    # The usual width, narrower by log(particles), leaves a small swarm too tight.
    width = squares.mean(axis=(2, 3), keepdims=True) + 1e-12
    kernel = np.exp(-squares / width)
    total = kernel.sum(axis=-1, keepdims=True)
    flow: Floats = kernel @ (slope - 2 / width * particles) / total + 2 / width * particles
    return flow


SVGD = Sampler(_draw, warm_up=120, samples=24)
