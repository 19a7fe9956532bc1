"""Analysis of variance with type III sums of squares, as SPSS's GLM computes it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.between import between_model
from offline.stats.model import fit_model


def anova(
    table: pd.DataFrame,
    dv: str,
    subject: str,
    within: Sequence[str] = (),
    between: Sequence[str] = (),
    covariates: Sequence[str] = (),
    *,
    centre_covariates: bool = True,
) -> pd.DataFrame:
    """Mixed, repeated-measures or between-groups AN(C)OVA of a long table.

    Gives one row per `effect` (between factors first, as in `group:condition`) with `F`, the
    uncorrected `df1`, `df2` and `p`, Greenhouse-Geisser's `epsilon` and `p_gg`, and `partial_eta2`.
    Within effects are tested at the covariates' means; with `centre_covariates=False`, at zero.
    A missing or repeated cell is a DataError that names the participant.
    """
    model = fit_model(table, dv, subject, within, between, covariates, centre=centre_covariates)
    return model.effects()


def manova(
    table: pd.DataFrame,
    dvs: Sequence[str],
    between: Sequence[str],
    covariates: Sequence[str] = (),
) -> pd.DataFrame:
    """MAN(C)OVA of a table with one row per participant: Wilks' Λ with Rao's F, and Pillai's V."""
    from statsmodels.multivariate.manova import MANOVA

    dvs, between, covariates = map(design.as_names, (dvs, between, covariates))
    design.require_columns(table, [*dvs, *between, *covariates])
    if len(dvs) < 2 or not (between or covariates):
        raise DataError("A MANOVA needs two or more variables, and a factor or covariate.")
    values = design.numbers(table, dvs)
    design.require_variation(values, dvs)
    model = between_model(table, between, covariates, centre=True)
    if model.error_df <= len(dvs):
        raise DataError(
            f"{len(table)} participants are too few for a MANOVA of {len(dvs)} variables."
        )
    values = stats.zscore(values)
    fitted = model.regressors @ np.linalg.lstsq(model.regressors, values)[0]
    design.require_independence(values - fitted, dvs)
    select = np.eye(model.regressors.shape[1])
    hypotheses = [(":".join(term), select[part]) for term, part in model.terms.items() if term]
    results = MANOVA(values, model.regressors).mv_test(hypotheses).results
    rows = []
    for effect, contrast in hypotheses:
        wilks, df1, df2, f, p = map(float, results[effect]["stat"].loc["Wilks' lambda"])
        pillai = float(results[effect]["stat"].loc["Pillai's trace", "Value"])
        rows.append(
            (effect, wilks, f, df1, df2, p, pillai, 1 - wilks ** (1 / min(len(contrast), len(dvs))))
        )
    columns = ["effect", "wilks_lambda", "F", "df1", "df2", "p", "pillai", "partial_eta2"]
    return pd.DataFrame(rows, columns=columns)
