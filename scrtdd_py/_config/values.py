"""A setting's value, as a configuration file has it."""

import math


def spelt(value: object, no_limit: str = "-1") -> str:
    """`no_limit` stands for an infinite number."""
    if isinstance(value, tuple):
        return ", ".join(spelt(item, no_limit) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else no_limit
    return "" if value is None else str(value)
