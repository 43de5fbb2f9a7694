import numpy as np
import pytest

from scrtdd_py import Constraints, InputError, OutputError, Relocator, read_catalog, relocate, write_catalog
from scrtdd_py._synthetic.catalog import synthesize

MADE = synthesize(100, 1)
ROWS = np.column_stack([MADE.model.top_km, MADE.model.vp_km_s, MADE.model.vs_km_s])
NEW, OLD = MADE.catalog.select(np.arange(3)), MADE.catalog.select(np.arange(3, 100))


def test_a_reference_is_loaded_once_and_never_overwritten(tmp_path):
    files = write_catalog(relocate(OLD, velocity_model=ROWS), tmp_path)
    together = relocate(NEW, reference=read_catalog(tmp_path), velocity_model=ROWS)
    relocator = Relocator(
        locator="singleevent", velocity_model=ROWS, settings={"catalog.eventFile": tmp_path}
    )
    results = [relocator.relocate(NEW.select([0]))]
    for result in (together, results[0]):
        with pytest.raises(OutputError, match="would be overwritten"):
            write_catalog(result, tmp_path)
    for file in files:
        file.unlink()
    results += [relocator.relocate(NEW.select([row])) for row in (1, 2)]
    assert together.events.relocated.all()
    depths_km = [result.catalog.events.depth_km[0] for result in results]
    np.testing.assert_allclose(depths_km, together.catalog.events.depth_km, atol=0.005)


def test_constraints():
    result = relocate(NEW, reference=OLD, velocity_model=ROWS, constraints=Constraints(fixed_depth_km=6))
    assert result.catalog.events.depth_km.tolist() == [6, 6, 6]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "folder"}, "reference takes a Catalog, not a str"),
        ({"reference": OLD, "locator": "MultiEvent"}, "takes no reference"),
        ({"reference": OLD, "differential_times": "dt.cc"}, "SingleEvent takes no --dt-cc"),
        ({"locator": "SingleEvent"}, "has no reference catalog"),
        ({"constraints": {"fixed_depth_km": 6}}, "not a dict"),
        ({"constraints": Constraints(fixed_depth_km=6)}, "cannot fix the depth"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        relocate(NEW, velocity_model=ROWS, **options)
