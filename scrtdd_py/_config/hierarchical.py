"""The keys of the Hierarchical locator."""

from scrtdd_py._config.fields import Integer, Number, Section, key


class HierarchicalSettings(Section):
    """How two clusters are joined, and when that is refused."""

    max_links: Integer = key(
        "maxLinks", 30, "A join is fitted to this many of the most similar pairs between two clusters.", ge=1
    )
    min_coefficient: Number = key(
        "minCoefficient", 0.0, "Differential times with a lower coefficient are not used.", ge=0, le=1
    )
    min_link_share: Number = key(
        "minLinkShare",
        0.01,
        "Refuse a join if less than this share of the smaller cluster's outward pairs lead to the other.",
        ge=0,
        le=1,
    )
    max_separation_km: Number = key(
        "maxSeparation", 5.0, "Refuse a join that leaves its pairs more km apart than this on average.", gt=0
    )
    max_shift_km: Number = key(
        "maxShift", 2.0, "Refuse a join that moves a cluster of over ten events by more km than this.", gt=0
    )
    max_residual_s: Number = key(
        "maxMedianResidual", 0.1, "Refuse a join whose median absolute residual, in s, is above this.", gt=0
    )
