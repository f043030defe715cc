import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from plapverify import InputError
from plapverify.strategies import holder_arrays, ordered_pairs

CLASSES = st.fixed_dictionaries(
    {
        "h": st.floats(1e-4, 1),
        "a": st.floats(0.01, 1),
        "L": st.floats(1e-3, 1e3),
        "dim": st.integers(1, 3),
        "periodic": st.booleans(),
    }
)


def constant(u, h, a, periodic=False, **_):
    """Over all pairs; of the periodic extension if there is one."""
    u = np.tile(u, (2,) * u.ndim) if periodic else u
    points = h * np.indices(u.shape).reshape(u.ndim, -1).T
    return (pdist(u.reshape(-1, 1)) / pdist(points) ** a).max()


@given(st.data(), CLASSES)
def test_arrays_have_the_stated_constant(data, holder):
    assert constant(data.draw(holder_arrays(**holder)), **holder) <= holder["L"] * (1 + 1e-12)


@given(st.data(), CLASSES)
def test_pairs_are_ordered_distinct_and_both_in_the_class(data, holder):
    u, v = data.draw(ordered_pairs(**holder))
    assert (u <= v).all()
    assert (u < v).any()
    assert max(constant(u, **holder), constant(v, **holder)) <= holder["L"] * (1 + 1e-12)


@pytest.mark.parametrize("a", [0.5, 1.0])
def test_extremal_data_are_reached_and_shrink_to_a_few_nodes(a):
    def has_a_sharp_tip(u):
        return (u[1:-1] - np.maximum(u[2:], u[:-2]) >= 0.9999 * 2 * 0.1**a).any()

    u = find(holder_arrays(h=0.1, a=a, L=2), has_a_sharp_tip, settings=settings(max_examples=100))
    assert len(u) <= 4


@given(holder_arrays(h=1, shape=(2, 5)))
def test_a_given_shape_is_kept(u):
    assert u.shape == (2, 5)


@pytest.mark.parametrize("bad", [{"a": 0}, {"a": 1.5}, {"L": -1}, {"dim": 4}, {"shape": (0,)}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))}="):
        holder_arrays(h=1, **bad)
