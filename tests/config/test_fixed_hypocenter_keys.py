from datetime import datetime

import pytest

from scrtdd_py._errors import InputError


def test_every_profile_carries_the_keys(load):
    settings = load("FixedHypocenter.confLevel = 0.95\nFixedHypocenter.lat =\nprofile.a.tableType = libtau\n")
    for name in (None, "a", "libtau/ak135"):
        keys = settings.profile(name).fixed_hypocenter
        assert (keys.confidence_level, keys.degrees_of_freedom, keys.latitude) == (0.95, 8, None)


@pytest.mark.parametrize(
    "text", ["2020-01-31T12:00:00.5Z", '"2020-01-31 12:00:00.5"', "2020-01-31t10:00:00.500-02:00"]
)
def test_time(load, text):
    time = load(f"FixedHypocenter.time = {text}\n").fixed_hypocenter.time
    assert time == datetime.fromisoformat("2020-01-31T12:00:00.5")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("FixedHypocenter.conflevel = 0.9", "nearest one is FixedHypocenter.confLevel"),
        ("FixedHypocenter.latitude = 3", r"nearest one is FixedHypocenter.lat\b"),
        ("FixedHypocentre.depth = 3", "nearest one is FixedHypocenter.depth"),
        ("FixedHypocenter.confLevel = 90", "0.9 for 90 %"),
        ("FixedHypocenter.confLevel = 1", "below 1"),
        ("FixedHypocenter.defaultTimeError = 0", "greater than 0"),
        ("FixedHypocenter.degreesOfFreedom = -1", "greater than or equal to 0"),
        ("FixedHypocenter.lat = 121", "lat = 121: .* 90"),
        ("FixedHypocenter.lon = 7,5", "with a point"),
        ("FixedHypocenter.depth = nan", "finite"),
        ("FixedHypocenter.time = 2020-01-31", "time of day"),
        ("FixedHypocenter.time = noon", "time of day"),
        ("FixedHypocenter.profiles = libtau/ak135, iasp91", "INTERFACE/MODEL"),
    ],
)
def test_faults(load, line, message):
    with pytest.raises(InputError, match=f"(?s)my.cfg.*{message}"):
        load(line + "\n")


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("LIBTAU/ak135", ("libtau", "ak135")),
        ("locsat/iasp91", ("LOCSAT", "iasp91")),
        ("homogeneous/Bay", ("homogeneous", "Bay")),
        ("layered//models/crust.csv", ("layered", "/models/crust.csv")),
    ],
)
def test_interface_and_model_name_a_profile(load, name, table):
    profile = load("", {"solver.algoIterations": "3"}).profile(name)
    assert (profile.table_type, profile.table_model, profile.solver.iterations) == (*table, 3)


@pytest.mark.parametrize("name", ["taup/ak135", "libtau/", "/ak135"])
def test_a_wrong_interface_is_refused(load, name):
    with pytest.raises(InputError, match="INTERFACE/MODEL"):
        load("").profile(name)
