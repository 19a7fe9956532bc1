import math

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from offline.agreement import RatedTwice, agreement_of, cohens_kappa, intraclass_correlation
from online import BlinkScore


def test_the_icc_is_that_of_shrout_and_fleiss():
    """Their Table 2. They give 0.29; the forms that forgive a rater's bias give 0.71 and more."""
    table = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    assert intraclass_correlation(table) == pytest.approx(0.29, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_kappa_is_that_of_scikit_learn(seed):
    random = np.random.default_rng(seed)
    first, other = random.choice(["response", "none", "rejected"], (2, 40), p=[0.7, 0.2, 0.1])
    second = np.where(random.random(40) < seed / 5, first, other)
    pairs = list(zip(first, second, strict=True))
    assert cohens_kappa(pairs) == pytest.approx(cohen_kappa_score(first, second))


def rated(first_uv, second_uv):
    def score(size):
        status = "response" if size else "none"
        return BlinkScore(status=status, amplitude_uv=size, trial=1, condition="P", sample=0)

    return RatedTwice(score(first_uv), ("Ana", "Ben"), (score(first_uv), score(second_uv)))


def test_trials_without_a_blink_do_not_raise_the_icc():
    responses = [rated(50, 70), rated(60, 50), rated(70, 60)]
    found = agreement_of(responses + [rated(0, 0)] * 20)
    assert found.amplitude_icc == agreement_of(responses).amplitude_icc < 0
    assert (found.n_trials, found.n_responses, found.n_changed) == (23, 3, 3)


def test_what_the_trials_do_not_define_is_not_called_perfect():
    found = agreement_of([rated(50, 50)] * 4)
    assert found.status_percent == 100
    assert math.isnan(found.status_kappa)
    assert "kappa undefined" in str(found)
    assert math.isnan(found.amplitude_icc)
    assert "No trial" in str(agreement_of([]))
