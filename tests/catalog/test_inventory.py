import numpy as np

from scrtdd_py._catalog import Catalog, Events, Picks, Stations
from scrtdd_py._catalog.inventory import place_stations, unplaced_stations


def latitudes(picked, rows, times=None, **epochs):
    """Place one pick at each of the picked codes, in an inventory whose latitudes count its rows."""
    stations, station = unplaced_stations(tuple(label.split(".")) for label in picked)
    count = len(picked)
    events = Events(id=["1"], time=["2020"], latitude=[0], longitude=[0], depth_km=[5])
    picks = Picks(event=[0] * count, station=station, time=times or ["2020"] * count, phase=["P"] * count)
    network, code, location = zip(*(label.split(".") for label in rows), strict=True)
    place = dict.fromkeys(("latitude", "longitude", "elevation_m"), np.arange(len(rows)))
    inventory = Stations(network=network, code=code, location=location, **place, **epochs)
    catalog = place_stations(Catalog(events, picks, stations), inventory)
    placed = catalog.stations.take(catalog.picks.station)
    assert list(placed.label) == [label.strip(".") for label in picked]
    return np.nan_to_num(placed.latitude, nan=-1).tolist()


def test_a_pick_gets_the_epoch_that_holds_it():
    epochs = {"start_time": ["2010", "2015"], "end_time": ["2015", "NaT"]}
    assert latitudes(["CH.A."] * 3, ["CH.A."] * 2, ["2009", "2014", "2015"], **epochs) == [-1, 0, 1]


def test_a_whole_station_serves_the_location_codes_that_have_no_row():
    picked = ["CH.A.", "CH.A.00", "CH.A.10", "GE.A.", "CH.B."]
    assert latitudes(picked, ["CH.A.*", "CH.A.10", "CH.B.00"]) == [0, 0, 1, -1, -1]


def test_a_pick_without_a_network_is_placed_only_where_its_code_is_unique():
    assert latitudes([".A.", ".B.", ".C."], ["CH.A.10", "CH.A.00", "CH.B.", "GE.B.", "GE.C.*"]) == [1, -1, 4]
