"""What to say about a key that is not one of ours."""

import re
from collections.abc import Iterable

# Keys under profile.NAME that rtDD once had, and what took their place (None: nothing).
_RETIRED = {
    r"catalog\.([PS]-Phases)": r"\1",
    r"solver\.travelTimeTable\.(tableType|tableModel)": r"\1",
    r"solver\.aPrioriWeights\.usePickUncertainties": "solver.usePickUncertainties",
    r"solver\.aPrioriWeights\.(absoluteTTObsWeight|xcorrObsWeight)": "solver.xcorrWeightScaler",
    r"(solver\.(dampingFactor|downWeightingByResidual))\.(starting|final)Value": r"\1",
    r"(solver\.absoluteLocationConstraint)\.(starting|final)Value": r"\1",
    r"solver\.(includeTravelTimeResiduals|useTTResiduals)": "solver.absoluteLocationConstraint",
    r"(doubleDifferenceSystem\.eventPairSelection\.\w+)\.maxEllipsoidSize": r"\1.maxNeighbourDistance",
    r"(crossCorrelation\.[ps]-phase)\.start": r"\1.winStart",
    r"(crossCorrelation\.[ps]-phase)\.end": r"\1.winEnd",
    r"crossCorrelation\.(snr\..+|compatibleChannels|(detectMissingPhases|theoreticalPhase)\w+Origin)": None,
    r"solver\.(solverIterations|(airQuakes|meanShiftconstraintWeight)\..+)": None,
    r"earthModelID|catalog\.incrementalCatalogFile": None,
    r"doubleDifferenceSystem\.phaseFiltering\.maxNumPhases": None,
    r"(doubleDifferenceObservations(NoXcorr)?|step[12]options|dtcc|dtct|hypoDD|hypodd)\..+": None,
}

# The first words of the keys that every SeisComP program takes.
GENERAL_GROUPS = frozenset(
    {
        *("amplitudes", "cityXML", "client", "commands", "configModule", "connection", "core", "database"),
        *("datacenterID", "inventory", "loadCities", "loadRegions", "logging"),
        *("magnitudes", "meta", "organization", "plugins", "populateCIVersionAttribute", "processing"),
        *("publicIDPattern", "recordstream", "scripts", "ttt"),
    }
)


def retirement(key: str) -> str | None:
    """Say what became of a profile key that only older versions of rtDD know. None for any other key."""
    for pattern, successor in _RETIRED.items():
        if match := re.fullmatch(pattern, key):
            notice = "is a key of an older rtDD, and is not used"
            return f"{notice}. Set {match.expand(successor)} instead" if successor else notice
    return None


def nearest(key: str, known: Iterable[str], *, likeness: float = 0.0) -> str | None:
    """Return the known key most like this one, if that is at least so alike (0 to 1).

    A key's last words alone count as a likeness too, since groups are easily left out.
    """
    from difflib import SequenceMatcher

    def score(candidate: str) -> tuple[float, float]:
        words = candidate.lower().split(".")
        tails = (".".join(words[start:]) for start in range(len(words)))
        ratios = [SequenceMatcher(None, key.lower(), tail).ratio() for tail in tails]
        is_misplaced = "." in key and key.lower().rpartition(".")[2] == words[-1]
        return max(*ratios, 0.85 * is_misplaced), ratios[0]

    (best_likeness, _), best = max(((score(name), name) for name in known), key=lambda pair: pair[0])
    return best if best_likeness >= likeness else None
