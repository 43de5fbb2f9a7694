"""Which profile a catalog or an origin is relocated with."""

import logging

from scrtdd_py._catalog import Catalog
from scrtdd_py._catalog.geometry import Places
from scrtdd_py._config import Profile, Settings
from scrtdd_py._errors import InputError
from scrtdd_py._locators.base import Locator

log = logging.getLogger(__name__)


def choose_profile(settings: Settings, name: str | None, catalog: Catalog, *, has_model: bool) -> Profile:
    """Return the named profile, else the first active one that holds the catalog, else the defaults."""
    if name is not None:
        return settings.profile(name)
    if not settings.active_profiles:
        return _defaults(settings, has_model=has_model)
    centre = Places.of_events(catalog.events).centre()
    latitude, longitude = float(centre.latitude[0]), float(centre.longitude[0])
    for active in settings.active_profiles:
        profile = settings.profile(active)
        if profile.contains(latitude, longitude):
            log.info("Using the profile %s", active)
            return profile
    outside = (
        f"the catalog's centre ({latitude:.3f}, {longitude:.3f}) is in the region of no active profile "
        f"({', '.join(settings.active_profiles)})"
    )
    return _defaults(settings, has_model=has_model, outside=outside)


def profiles_for_origins(
    settings: Settings, name: str | None, kind: type[Locator], *, has_model: bool
) -> list[Profile]:
    """Return the profiles that single origins choose from by region. One that is named holds everywhere."""
    if name is None and kind.__name__ == "FixedHypocenter":
        name = None if has_model else next(iter(settings.fixed_hypocenter.profiles), None)
    elif name is None and settings.active_profiles:
        return [settings.profile(active) for active in settings.active_profiles]
    elif name is None:
        return [_defaults(settings, has_model=has_model)]
    return [settings.profile(name).model_copy(update={"region": ()})]


def _defaults(settings: Settings, *, has_model: bool, outside: str | None = None) -> Profile:
    """The defaults name no usable travel times, so they need `has_model`, or a tableType as an override."""
    defaults = settings.profile(None)
    if has_model or "table_type" in defaults.model_fields_set:
        if outside:
            log.warning("%s, so the default settings are used", outside)
        elif settings.profile_names:
            names = ", ".join(settings.profile_names)
            log.warning(
                "no profile is active, so the default settings are used. --profile chooses: %s", names
            )
        return defaults.model_copy(update={"region": ()})
    known = f"one of {', '.join(settings.profile_names)}" if settings.profile_names else "a --config-file"
    raise InputError(
        outside or "there is no velocity model and no active profile",
        remedy=f"Give --velocity-model FILE (CSV with depth,vp,vs), or --profile with {known}",
    )
