from obspy import UTCDateTime, read_inventory

from scrtdd_py._api.inventories import load_orientations


def assert_like(orientations, inventory, time):
    stations = [(network.code, station) for network in inventory.select(time=time) for station in network]
    assert stations
    for network, station in stations:
        found = orientations.at(network, station.code, time.ns // 1000)
        expected = [(c.location_code, c.code, c.azimuth, c.dip) for c in station]
        assert expected
        assert sorted(epoch[2:6] for epoch in found) == sorted(expected)


def test_stationxml_and_obspy_give_the_channels_of_an_epoch(tmp_path):
    inventory = read_inventory()
    inventory[1][0][1].azimuth = 12.5
    inventory.write(tmp_path / "stations.xml", "STATIONXML")
    for given in inventory, tmp_path / "stations.xml":
        for year in 2002, 2007, 2010:
            assert_like(load_orientations(given), inventory, UTCDateTime(year, 6, 1))


def test_scml_and_the_database_agree_with_obspy(shared, recwarn):
    folder = shared / "data/seiscomp"
    inventory = read_inventory(folder / "inventory.xml")
    for given in folder / "inventory.xml", f"sqlite3://{folder / 'seiscomp.sqlite'}":
        assert_like(load_orientations(given), inventory, UTCDateTime(2030, 1, 1))


def test_a_table_of_stations_has_none(tmp_path):
    (tmp_path / "station.csv").write_text(
        "latitude,longitude,elevation,networkCode,stationCode,locationCode\n1,2,3,XX,A,\n"
    )
    assert load_orientations(tmp_path / "station.csv").at("XX", "A", 0) == ()
