import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scrtdd_py import _arrays
from scrtdd_py._arrays import categories, count_by, group_rows, look_up, median


@pytest.mark.parametrize("kinds", [1, 3, 24, 25, 300])
@pytest.mark.parametrize("step", [1, -3])
def test_categories_go_by_text_however_the_cells_share_objects(monkeypatch, kinds, step):
    monkeypatch.setattr(_arrays, "SLICE_ROWS", 1000)
    # Pairs of equal texts that are different objects, some of which first appear late.
    texts = np.array([f"name {number // 2}" for number in range(kinds)], object)
    cells = texts[np.random.default_rng(0).integers(0, 1 + np.arange(20_000) * kinds // 20_000)][::step]
    names, index = categories(cells)
    assert names == sorted(set(cells))
    assert [names[number] for number in index] == cells.tolist()


@settings(max_examples=30, deadline=None)
@given(st.lists(st.integers(0, 5), max_size=30), st.sampled_from([6, 70_000]))
def test_groups_are_counted_and_listed_across_slices(numbers, groups):
    numbers = [groups - 1 - number for number in numbers]
    group, last = np.array(numbers, np.int32), range(groups - 6, groups)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_arrays, "SLICE_ROWS", 4)
        assert count_by(group, groups)[-6:].tolist() == [numbers.count(number) for number in last]
        even_rows = count_by(group, groups, np.arange(len(group)) % 2 == 0)
        assert even_rows[-6:].tolist() == [numbers[::2].count(number) for number in last]
        assert look_up(np.arange(groups) * 2, group).tolist() == [2 * number for number in numbers]
        rows = [own.tolist() for own in group_rows(group, groups)[-6:]]
    assert rows == [[row for row, own in enumerate(numbers) if own == number] for number in last]


def test_the_median_is_of_finite_values():
    assert median(np.array([9, np.nan, 1, np.inf, 2, 4])) == 3
    assert median(np.array([9.0, 1, 2])) == 2
    assert np.isnan(median(np.array([np.nan])))
