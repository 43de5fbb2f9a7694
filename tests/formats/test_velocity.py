import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrtdd_py._errors import InputError
from scrtdd_py._formats.velocity import read_velocity_model, write_velocity_model


def model(folder, rows):
    (folder / "v.csv").write_text(f"depth,vp,vs\n{rows}")
    return read_velocity_model(folder / "v.csv")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no layer"),
        ("0,5,3\n4,6,3.5\n4,7,4\n", "line 4: depth 4 is not below"),
        ("0,5000,3000\n", "line 2: vp 5000 looks like m/s"),
        ("0,5,3\n2000,6,3.5\n", "line 3: depth 2000.* looks like metres"),
        ("0,3,5\n", "line 2: vs 5 is not less than vp 3"),
        ("0,4,1.73\n3,6,1.73\n", "line 3: .* vp/vs ratio"),
        ("0,1.5,0\n", "line 2: vs 0 is not a positive speed"),
    ],
)
def test_refusals(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        model(tmp_path, rows)


@pytest.mark.parametrize("rows", ["-3,1.8,0.4\n0,3.2,1.7\n", "0,5.8,3.4\n20,5.5,3.2\n660,10.8,6\n"])
def test_soft_sediments_slow_layers_and_the_mantle_are_accepted(tmp_path, rows):
    assert len(model(tmp_path, rows).top_km) == rows.count("\n")


@given(st.dictionaries(st.integers(-300, 9000), st.integers(200, 850), min_size=1, max_size=9))
def test_round_trip(tmp_path_factory, speeds):
    folder = tmp_path_factory.mktemp("model")
    rows = [(top / 100, vp / 100, vp / 200) for top, vp in sorted(speeds.items())]
    write_velocity_model(model(folder, "".join(f"{z},{p},{s}\n" for z, p, s in rows)), folder / "again.csv")
    layers = read_velocity_model(folder / "again.csv")
    assert list(zip(layers.top_km, layers.vp_km_s, layers.vs_km_s, strict=True)) == rows
