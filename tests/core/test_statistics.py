import numpy as np
import pytest
from checkout import gg
from scipy import stats
from scipy.spatial.distance import pdist, squareform

RANDOM = np.random.default_rng(0)
GROUPS = np.repeat(["a", "b", "c"], [7, 5, 8])
SIZES = RANDOM.normal(size=20)
POINTS = RANDOM.normal(size=(20, 4)) + 0.5 * (GROUPS == "a")[:, None] + 0.2 * SIZES[:, None]
MATRIX = squareform(pdist(POINTS))


def test_the_tests_agree_with_scikit_learn():
    pytest.importorskip("sklearn")
    from sklearn import linear_model, metrics, model_selection, neighbors

    expected = metrics.calinski_harabasz_score(POINTS, GROUPS)  # the pseudo-F of Euclidean data
    assert gg.compare_groups(MATRIX, GROUPS).f == pytest.approx(expected)
    fitted = linear_model.LinearRegression().fit(SIZES[:, None], POINTS).predict(SIZES[:, None])
    expected = metrics.r2_score(POINTS, fitted, multioutput="variance_weighted")
    assert gg.regress(MATRIX, SIZES).r2 == pytest.approx(expected)
    nearest, each = neighbors.KNeighborsClassifier(1), model_selection.LeaveOneOut()
    expected = model_selection.cross_val_predict(nearest, POINTS, GROUPS, cv=each)
    found = gg.classify(MATRIX, GROUPS)
    assert found.predicted == expected.tolist() and found.accuracy == (expected == GROUPS).mean()


def test_on_one_variable_they_are_scipys_permuted_anova_and_regression():
    values = POINTS[:, 0]
    matrix, samples = np.abs(values[:, None] - values), [values[name == GROUPS] for name in "abc"]

    def anova(*groups, axis):
        return stats.f_oneway(*groups, axis=axis).statistic

    expected = stats.permutation_test(samples, anova, alternative="greater", random_state=0)
    found = gg.compare_groups(matrix, GROUPS)
    assert found.f == pytest.approx(expected.statistic)
    assert found.p == pytest.approx(expected.pvalue, abs=0.02)
    line, found = stats.linregress(SIZES, values), gg.regress(matrix, SIZES)
    assert found.r2 == pytest.approx(line.rvalue**2)
    assert found.p == pytest.approx(line.pvalue, abs=0.02)


def test_shapes_without_a_value_or_distances_are_left_out():
    matrix = MATRIX.copy()
    matrix[0] = matrix[:, 0] = np.nan
    found = gg.compare_groups(matrix, [*GROUPS[:-1], None])
    assert found == gg.compare_groups(MATRIX[1:-1, 1:-1], GROUPS[1:-1]) and found.count == 18
    assert gg.classify(MATRIX, [*GROUPS[:-1], "alone"]).count == 19


@pytest.mark.parametrize(
    ("test", "values", "words"),
    [
        (gg.compare_groups, ["a"] * 20, "at least two groups"),
        (gg.compare_groups, [None] * 20, "at least two groups"),
        (gg.regress, GROUPS, "not numbers"),
        (gg.regress, [1] * 20, "values that differ"),
        (gg.classify, range(20), "No group has two"),
        (gg.classify, "genus", "0 values for 20"),
    ],
)
def test_what_cannot_be_tested_is_refused(test, values, words):
    with pytest.raises(gg.ShapeError, match=words):
        test(MATRIX, values)
