from experiments import one_dimension, rough_data
from experiments.error_curves import ErrorCurve


def test_the_papers_experiment_matches_its_table_and_a_change_is_a_miss():
    series = one_dimension.measure(4, levels=(25, 100, 400))
    assert all(holds for holds, _ in one_dimension.judge(4, series))
    stalling = ErrorCurve("", {n: error + 2e-6 for n, error in series.errors.items()})
    assert not any(holds for holds, _ in one_dimension.judge(4, stalling))


def test_holder_data_converge_to_the_similarity_solution():
    assert rough_data.measure(3, 0.5, levels=(8, 16, 32)).order > 0.5
