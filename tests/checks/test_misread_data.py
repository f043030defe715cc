"""A few runs of the sweep of misread data. The matrix runs the rest."""

import pytest

import plapverify as pv
from tests.trust import misread


@pytest.mark.parametrize("name", ["mixed-steady-1d", "values-steady-1d", "source-step-2d"])
def test_no_misread_datum_passes_and_each_resolution_holds(name):
    swept = misread.swept(name)
    assert swept.shortfalls == []
    assert min(swept.misread, swept.resolutions) > 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_resolution_allows_for_a_solver_that_makes_its_data_compatible(sign):
    setting = misread.SETTINGS["flux-steady-2d"]
    (place,) = pv.verify(setting.sound, ps=[misread.P]).coverage
    assert misread.fails(setting.off_by("source", sign * misread.BEYOND * place.data["source"]))


def test_the_layer_alone_fails_nothing():
    setting = misread.SETTINGS["inflow-steady-1d"]
    assert not any(misread.fails(setting.off_by(datum, 0.0)) for datum in setting.data())
