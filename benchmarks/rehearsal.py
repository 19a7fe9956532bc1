"""Hits and false alarms of the papers' studies, over simulated cohorts.

    python -m benchmarks.rehearsal OUT [STUDY ...] [--seeds N] [--no-effect] [--shuffles N]

Each seed is a new cohort of the paper's size, recorded and analysed from end to end. OUT keeps
them, so a second call with more seeds pays only for the new ones.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from examples.rehearse_papers import NOT_PLANTED, PLANTED, rehearse, smallest_p
from offline.cohort.analyses import run_analyses
from offline.cohort.report import results_table
from offline.cohort.settings import AnalysisSettings
from offline.cohort.table import CELL, Cohort
from prepulse import GroupResult, Study, load_study
from prepulse.config.rig import load_rig


@dataclass(frozen=True)
class Shortcut:
    """What makes a study cheap enough to repeat. `--full` takes none."""

    trial_share: float = 1.0
    longest_silence_s: float | None = None
    sample_rate_hz: int = 1000
    channels: tuple[str, ...] = ()


_SMALL_CAP = ("Fp1", "Fp2", "Fz", "FCz", "Cz", "T7", "T8", "Pz", "O1", "O2", "M1", "M2", "VEOG")
SHORTCUTS = {
    "giannopoulos-2022": Shortcut(1, 2.5),
    "giannopoulos-2021": Shortcut(1, 2.5),
    "san-martin-2018": Shortcut(0.5, 2.5, 512),
    # It has no ICA, so the other electrodes serve only to reject trials.
    "davies-2010": Shortcut(0.5, 1.2, 256, ("Fp1", "Fz", "Cz", "Pz", "A1", "A2", "VEOG", "HEOG")),
    "pipinis-2020-ratings": Shortcut(1, None, 256, ("Cz",)),
    "pipinis-2020-attention": Shortcut(0.25, None, 512, _SMALL_CAP),
    "pipinis-2020-schizophrenia": Shortcut(0.5, None, 512),
    "pipinis-2020-consciousness": Shortcut(0.25, None, 512),
}
# Within factors that the simulated participant cannot respond to.
IGNORED = {"pipinis-2020-attention": ["task"], "pipinis-2020-ratings": ["condition"]}


def without_effects(study: Study) -> Study:
    """The study with its groups and scores as they were, and everyone drawn like its first group.

    A prepulse still inhibits, and age still shapes the ERP.
    """
    values = study.model_dump()
    first, *others = values["simulation"]["groups"].values()
    for group in others:
        group.update({key: first[key] for key in ("age", "participant", "spread")})
    values["simulation"]["effects"] = []
    return Study.model_validate(values)


def cohort_of(result: GroupResult, study: Study) -> Cohort:
    """The cohort that a study's tests were run on."""
    people = result.wide.set_index("participant")
    texts = ["participant", *CELL, "unit"]
    path = result.report.with_name("curves.tsv")
    curves = pd.read_csv(path, sep="\t", dtype=dict.fromkeys(texts, str))
    curves[texts] = curves[texts].fillna("")
    return Cohort(people[[x for x in people if "/" not in x]], result.tidy, curves, study.factors)


def shuffled(cohort: Cohort, study: Study, seed: int) -> Cohort:
    """Each person's recordings, under another person's group, age, sex and scores."""
    labels = [name for name in cohort.people if name not in study.variables]
    order = np.random.default_rng(seed).permutation(len(cohort.people))
    dealt = cohort.people[labels].iloc[order].set_axis(cohort.people.index)
    return replace(cohort, people=dealt.join(cohort.people[list(study.variables)]))


def alarms(cohort: Cohort, study: Study, unrelated: Collection[str]) -> Iterator[tuple[str, bool]]:
    """The kind and verdict of each test of the recordings against something `unrelated` to them."""
    labels = set(cohort.people) - set(study.variables)
    for analysis in study.analyses:
        for part in _null_parts(analysis, labels, set(unrelated)):
            alpha = part.alpha or study.alpha
            kind = f"{part.method} along a curve" if part.kind == "curves" else part.kind
            for outcome in run_analyses(cohort, [part], study.alpha, study.seed):
                if outcome.result is None:
                    print(f"  {outcome.analysis} is not counted. {outcome.problem}")
                    continue
                tests = results_table([outcome])
                if part.kind == "anova":
                    factors = {*part.between, *part.within}
                    terms = tests["effect"].str.split(":").map(set)
                    null = [x <= factors and not x.isdisjoint(unrelated) for x in terms]
                    verdicts = list(tests["significant"][null])
                elif part.kind == "curves":
                    verdicts = [tests["significant"].any()]
                elif part.kind == "stepwise":
                    verdicts = [tests["significant"][tests["effect"] == "selection"].any()]
                else:  # the whole model, or the first function, comes first
                    verdicts = list(tests["significant"][:1])
                yield from ((f"{kind} at {alpha:g}", bool(x)) for x in verdicts)


def _null_parts(
    analysis: AnalysisSettings, labels: set[str], unrelated: set[str]
) -> Iterator[AnalysisSettings]:
    if analysis.kind == "stepwise":
        if labels.isdisjoint(analysis.predictors):
            for name in sorted(unrelated.intersection(analysis.variables)):
                yield analysis.model_copy(update={"variables": (name,)})
    elif not labels.isdisjoint(analysis.variables):
        return  # scores against scores, which are related
    elif analysis.kind == "curves" and analysis.against:
        for name in sorted(unrelated.intersection(analysis.against)):
            yield analysis.model_copy(update={"against": (name,)})
    elif analysis.kind == "anova":
        if not unrelated.isdisjoint([*analysis.between, *analysis.within]):
            yield analysis
    elif getattr(analysis, "between", None) in unrelated:
        yield analysis


def _rehearse(study: Study, seed: int, options: argparse.Namespace) -> GroupResult:
    short, rig = Shortcut() if options.full else SHORTCUTS[study.name], load_rig("sim")
    cap = {"channels": short.channels} if short.channels else {}
    amplifier = rig.input.model_copy(update={"sample_rate_hz": short.sample_rate_hz, **cap})
    folder = f"{'no-effect' if options.no_effect else 'planted'}{'-full' * options.full}-{seed}"
    return rehearse(
        study,
        options.out / folder,
        seed=seed,
        trial_share=short.trial_share,
        longest_silence_s=short.longest_silence_s,
        rig=rig.model_copy(update={"input": amplifier}),
        jobs=options.jobs,
    )


def _measure(name: str, options: argparse.Namespace) -> None:
    study = without_effects(load_study(name)) if options.no_effect else load_study(name)
    counts: dict[str, list[bool]] = defaultdict(list)
    for seed in range(options.seeds):
        started = time.perf_counter()
        result = _rehearse(study, seed, options)
        seconds = time.perf_counter() - started
        print(f"{name}, seed {seed}: {len(result.wide)} included, {seconds:.0f} s", flush=True)
        cohort, unrelated = cohort_of(result, study), list(IGNORED.get(name, []))
        labels = [column for column in cohort.people if column not in study.variables]
        if options.no_effect:
            unrelated += [label for label in labels if label != "age"]
        else:
            for heading, findings in {"found": PLANTED, "not planted": NOT_PLANTED}.items():
                for finding in findings.get(name, []):
                    counts[f"{heading}: {finding}"].append(smallest_p(result, finding)[1])
        for kind, verdict in alarms(cohort, study, unrelated):
            counts[f"false alarms: {kind}"].append(verdict)
        for shuffle in range(seed * options.shuffles, (seed + 1) * options.shuffles):
            for kind, verdict in alarms(shuffled(cohort, study, shuffle), study, labels):
                counts[f"false alarms with shuffled labels: {kind}"].append(verdict)
    for what, verdicts in counts.items():
        print(f"  {sum(verdicts):4} of {len(verdicts):<4} {what}", flush=True)


def main() -> None:
    """Rehearse the studies named on the command line, or all."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="a folder for the datasets")
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(PLANTED)}")
    parser.add_argument("--seeds", type=int, default=1, help="cohorts of each study, from seed 0")
    parser.add_argument("--no-effect", action="store_true", help="draws all groups alike")
    parser.add_argument("--shuffles", type=int, default=0, help="of each cohort's labels")
    parser.add_argument("--full", action="store_true", help="the whole protocol and cap")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.studies) - set(PLANTED):
        parser.error(f"there is no rehearsal of {', '.join(unknown)}")
    if options.seeds < 1 or options.shuffles < 0:
        parser.error("give --seeds 1 or more, and --shuffles 0 or more")
    for name in options.studies or PLANTED:
        _measure(name, options)


if __name__ == "__main__":
    main()
