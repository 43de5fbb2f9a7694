"""The posterior of each event's place: its mean, its covariance and samples of it."""

from dataclasses import replace

import numpy as np

from scrtdd_py._arrays import Flags, Floats, Ints
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._catalog.samples import Samples
from scrtdd_py._locators.base import UNCONSTRAINED, Capabilities, Constraints, Locator
from scrtdd_py._locators.ledger import NOT_CONVERGED
from scrtdd_py._locators.pair_problem import PairProblem
from scrtdd_py._locators.sampling.convergence import effective_size, r_hat
from scrtdd_py._locators.sampling.hmc import HMC
from scrtdd_py._locators.sampling.metropolis import METROPOLIS
from scrtdd_py._locators.sampling.posterior import CLIMBERS_PER_CHAIN, Posterior
from scrtdd_py._locators.sampling.svgd import SVGD
from scrtdd_py._locators.trials import AT_THE_EDGE, Trials, batches

NO_SINGLE_PEAK = "the posterior has no single peak"

_SAMPLERS = {"metropolis": METROPOLIS, "hmc": HMC, "svgd": SVGD}
# How many of each chain's samples the mean's likelihood is compared with.
_COMPARED = 4


class Bayesian(Locator):
    """Moves each event to its posterior's mean, unless the chains disagree or the mean is unlikely."""

    capabilities = Capabilities(fixed_depth=True, distance_cutoff=True, station_pairs=True)
    _part_events = 200

    def locate(self, catalog: Catalog, constraints: Constraints = UNCONSTRAINED) -> Relocation:
        settings = self.profile.bayesian
        problem = PairProblem(catalog, self.profile, self.travel_times, constraints)
        sampler = _SAMPLERS[settings.sampler]
        warm_up = sampler.warm_up if settings.warm_up is None else settings.warm_up
        length = settings.samples or sampler.samples
        # A swarm moves all its particles at once, and compares each with every other.
        swarm = length if sampler is SVGD else 1
        load = (
            settings.chains * max(swarm, CLIMBERS_PER_CHAIN),
            settings.chains * max(length * swarm, warm_up),
        )

        count, axes = len(problem.data), problem.unknowns
        offset_km, covariance_km2 = np.zeros((count, 3)), np.zeros((count, 3, 3))
        agreement, size = np.full((2, len(catalog)), np.nan)
        reason, samples = np.full(count, "", object), [Samples.empty()]
        for events, trials in batches(problem, settings, *load):
            rows, posterior = problem.events[events], self._posterior(trials)
            random = np.random.default_rng(settings.seed)
            drawn = sampler.draw(
                posterior.density, posterior.start(settings.chains, random), warm_up, length, random
            )
            drawn_km = posterior.offset_km(drawn.reshape(len(events), -1, axes))
            mean_km = drawn_km.mean(axis=1, keepdims=True)
            spread_km = drawn_km - mean_km
            offset_km[events, :axes] = mean_km[:, 0]
            covariance_km2[events, :axes, :axes] = spread_km.swapaxes(1, 2) @ spread_km / drawn_km.shape[1]

            chains_km = drawn_km.reshape(drawn.shape)
            agreement[rows], size[rows] = r_hat(chains_km), effective_size(chains_km)
            converged = (agreement[rows] <= settings.max_r_hat) & (size[rows] >= settings.min_effective_size)
            reason[events[self._is_unlikely(posterior, mean_km, drawn_km)]] = NO_SINGLE_PEAK
            reason[events[~converged]] = NOT_CONVERGED
            reason[events[trials.at_edge(mean_km)]] = AT_THE_EDGE
            if settings.written_samples:
                samples.append(self._thinned(trials, rows, drawn_km))

        places = problem.data.sources.moved(offset_km)
        result = problem.relocation("Bayesian", places, covariance_km2=covariance_km2, reason=reason)
        outcomes, kept = replace(result.events, r_hat=agreement, effective_size=size), Samples.joined(samples)
        kept = kept.take(np.argsort(kept.event, kind="stable"))
        return replace(result, events=outcomes, samples=kept if settings.written_samples else None)

    def _posterior(self, trials: Trials) -> Posterior:
        settings, data = self.profile.bayesian, trials.data
        # The weights of picks already hold their expected errors.
        variance = 1.0 if data.ends is None else settings.pair_error_s**2
        prior = settings.degrees_of_freedom
        return Posterior(
            trials.misfit, trials.low_km, trials.high_km, prior * variance, prior + data.counts()[:, None]
        )

    def _is_unlikely(self, posterior: Posterior, mean_km: Floats, drawn_km: Floats) -> Flags:
        """Say whether the mean fits far worse than most samples, as between peaks or inside an arc."""
        some_km = drawn_km[:, :: drawn_km.shape[1] // (_COMPARED * self.profile.bayesian.chains)]
        at_mean, at_samples = (
            posterior.log_likelihood(posterior.misfit(km).squares) for km in (mean_km, some_km)
        )
        unlikely: Flags = at_mean[:, 0] < np.median(at_samples, axis=1) - 3
        return unlikely

    def _thinned(self, trials: Trials, rows: Ints, drawn_km: Floats) -> Samples:
        settings, total = self.profile.bayesian, drawn_km.shape[1]
        number = min(settings.written_samples, total)
        kept = np.arange(number) * total // number
        places = trials.places(drawn_km[:, kept])
        return Samples(
            event=rows.repeat(number),
            chain=np.tile(1 + kept * settings.chains // total, len(rows)),
            latitude=places.latitude,
            longitude=places.longitude,
            depth_km=places.depth_km,
        )
