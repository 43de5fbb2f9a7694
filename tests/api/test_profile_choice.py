from dataclasses import replace

import numpy as np
import pytest

from scrtdd_py import InputError
from scrtdd_py._api.profiles import choose_profile
from scrtdd_py._api.travel_times import load_travel_times
from scrtdd_py._config import load_settings
from scrtdd_py._synthetic.catalog import synthesize

KEYS = {
    "activeProfiles": "greenwich, fiji, pacific",
    "profile.greenwich.region": "-17, 0, 500",
    "profile.fiji.region": "-17, 180, 100",
    "profile.fiji.tableType": "homogeneous",
    "profile.fiji.tableModel": "rock",
    "profile.pacific.region": "0, 180, 5000",
    "ttt.homogeneous.rock.P-velocity": "6",
    "ttt.homogeneous.rock.S-velocity": "3.5",
}


def catalog_at(latitude, *longitudes):
    catalog = synthesize(2, 1).catalog
    return replace(catalog, events=replace(catalog.events, latitude=[latitude] * 2, longitude=longitudes))


def test_the_first_active_profile_that_holds_the_centre_even_on_the_date_line():
    settings, catalog = load_settings((), KEYS), catalog_at(-17, 179.9, -179.9)
    assert choose_profile(settings, None, catalog, has_model=True).name == "fiji"
    assert choose_profile(settings, "greenwich", catalog, has_model=False).name == "greenwich"


def test_outside_every_region(caplog):
    settings, catalog = load_settings((), KEYS), catalog_at(60, 10, 10)
    with pytest.raises(InputError, match=r"\(60.000, 10.000\) is in the region of no active profile"):
        choose_profile(settings, None, catalog, has_model=False)
    assert choose_profile(settings, None, catalog, has_model=True).name == "default"
    assert "default settings are used" in caplog.text


def test_a_velocity_model_wins_over_the_profile():
    settings = load_settings((), KEYS)
    profile = settings.profile("fiji")
    assert load_travel_times(settings, profile, None).vs_km_s == 3.5
    np.testing.assert_array_equal(load_travel_times(settings, profile, [(0, 5, 2.9)]).vs_km_s, [2.9])
