"""Statistical tests on DataFrames and arrays. None of them drops a case: a gap is an error."""

from offline.stats.comparisons import (
    friedman,
    levene,
    shapiro,
    t_tests,
    tukey,
    wilcoxon,
)
from offline.stats.correlation import Correlation, correlate
from offline.stats.curves import Band, CurveTest, bootstrap_curves, cluster_test
from offline.stats.design import incomplete_cases
from offline.stats.discrimination import Discriminant, discriminant
from offline.stats.regression import Stepwise, stepwise
from offline.stats.variance import anova, manova

__all__ = [
    "Band",
    "Correlation",
    "CurveTest",
    "Discriminant",
    "Stepwise",
    "anova",
    "bootstrap_curves",
    "cluster_test",
    "correlate",
    "discriminant",
    "friedman",
    "incomplete_cases",
    "levene",
    "manova",
    "shapiro",
    "stepwise",
    "t_tests",
    "tukey",
    "wilcoxon",
]
