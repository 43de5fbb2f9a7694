import numpy as np

import scrtdd_py
from scrtdd_py._api.references import read_reference
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._config import Profile
from scrtdd_py._synthetic.catalog import synthesize


def test_events_that_were_not_relocated_are_no_reference(tmp_path):
    outcomes = scrtdd_py.EventOutcomes(relocated=np.array([True, False, True]))
    scrtdd_py.write_catalog(scrtdd_py.Relocation.of(synthesize(3, 1).catalog, outcomes), tmp_path)
    reference = read_reference(Profile(catalog={"event_file": tmp_path}), CatalogReader())
    assert list(reference.events.id) == ["1", "3"]
