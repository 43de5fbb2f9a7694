"""A column of one value costs nothing, and yet is an array like any other to whoever asks for it."""

import pickle
import tracemalloc
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from scrtdd_py import Picks


def picks_of(count, **columns):
    zeros = np.zeros(count, np.int32)
    return Picks(event=zeros, station=zeros, time=np.datetime64("2020"), phase="P", **columns)


def test_single_values_take_no_memory_in_any_table_made_from_them():
    count = 100_000
    tracemalloc.start()
    try:
        picks = picks_of(count, channel=np.broadcast_to(np.array("HHZ", object), count))
        picks = Picks.joined([picks.take(slice(10)), picks.take(np.arange(10, count))]).replaced(phase="S")
        picks = pickle.loads(pickle.dumps(picks))
        assert picks.peek("channel")[-1] == "HHZ"
        assert np.isnan(picks.uncertainty_s).sum() == count
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < (4 + 4 + 8 + 8 + 1) * count


@pytest.mark.parametrize("derive", [lambda picks: picks.take([0, 1, 2]), Picks.replaced, replace, deepcopy])
def test_a_cell_of_a_blank_column_can_be_written_and_is_passed_on(derive):
    picks = picks_of(3)
    earlier = picks.take([0, 1, 2])
    picks.channel[1], picks.lower_uncertainty_s[2] = "HHE", 0.5
    assert derive(picks).channel.tolist() == picks.peek("channel").tolist() == ["", "HHE", ""]
    np.testing.assert_array_equal(derive(picks).uncertainty_s, [np.nan, np.nan, 0.5])
    assert earlier.channel.tolist() == ["", "", ""]


def test_tables_of_different_single_values_keep_them_when_joined():
    tables = picks_of(2, channel="Z"), picks_of(1), picks_of(2, channel=["N", "E"])
    assert Picks.joined(tables).channel.tolist() == ["Z", "Z", "", "N", "E"]
    assert Picks.joined(tables[:2]).channel.tolist() == ["Z", "Z", ""]
    assert tables[0].where(np.array([False, True]), picks_of(2)).channel.tolist() == ["", "Z"]


def test_a_misspelt_column_is_no_attribute():
    with pytest.raises(AttributeError, match="'Picks' object has no attribute 'chanel'"):
        _ = picks_of(1).chanel
