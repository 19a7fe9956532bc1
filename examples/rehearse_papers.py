"""Rehearse the five papers: simulate each cohort, analyse it, and look for the paper's findings.

    python examples/rehearse_papers.py OUT [STUDY ...] [--jobs N]

This is a rehearsal, not a replication: the effects are found because the study files plant them.
An interrupted run goes on where it stopped. The status is 1 if a planted effect was missed.
One cohort says little: `python -m benchmarks.rehearsal` counts hits and false alarms over seeds.
"""

import argparse
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from prepulse import GroupResult, Study, analyze_group, load_study, simulate_cohort


@dataclass(frozen=True)
class Planted:
    """A paper's finding. `effect` is its name, or the band in Hz that a result must overlap."""

    analysis: str
    variable: str
    effect: str | float | tuple[float, float]
    direction: str  # how the direction begins
    subset: str = ""

    def __str__(self) -> str:
        effect = self.effect
        if isinstance(effect, tuple):
            effect = f"{effect[0]:g} to {effect[1]:g} Hz"
        parts = self.analysis, self.subset, self.variable, str(effect), self.direction.strip()
        return ", ".join(filter(None, parts))


_GROUPS, _SYMPTOMS = "Groups, point by point", "Symptoms, point by point"
_BEHAVIOUR = "Sex and behaviour from all responses"

# What each paper found, and its study file or the simulated participant gives a cause for.
PLANTED = {
    "giannopoulos-2022": [
        Planted("Blinks", "blink_amplitude", "condition", "PPF > PPI"),
        Planted("ERPs", "N100_mean", "condition", "PPI > PPF"),
        Planted("ERPs", "P200_mean", "condition", "PPF > PPI"),
        Planted("First-derivative potentials", "FDP_mean", "condition", "PPF > PPI"),
        Planted("First-derivative potentials", "FDP_mean", "sex", "female > male"),
        Planted("Age from blinks", "age", "blink_amplitude/PPI", "positive"),
        Planted("Age from blinks, by sex", "age", "blink_amplitude/PPI", "positive", "sex male"),
        Planted("Age from ERPs", "age", "N100_mean/PPF", "negative"),
        Planted("Age from ERPs", "age", "P200_mean/PPF", "positive"),
        Planted("Age from ERPs, by sex", "age", "N100_mean/PPF", "negative", "sex male"),
        Planted("Age from ERPs, by sex", "age", "P200_mean/PPF", "positive", "sex female"),
        Planted(_BEHAVIOUR, "sex", "FDP_mean/PPI", "negative"),  # female is coded 0
    ],
    "giannopoulos-2021": [
        Planted("Global field power", "GFP_N100", "condition", "PPF > PPI"),
        Planted("Global field power", "GFP_N100", "group", "control > BDD"),
        Planted("Global field power", "GFP_P200", "condition", "PPF > PPI"),
        Planted("Radiated power", "IRP_N100", "condition", "PPF > PPI"),
        Planted("Radiated power", "IRP_N100", "group", "control > BDD"),
        Planted("Radiated power", "IRP_P200", "group", "control > BDD"),
        Planted("Spectrum by condition", "IRP_spectrum", (3.8, 12.6), "PPF > PPI"),
        Planted("Spectrum by condition", "IRP_spectrum", (25.3, 31.2), "PPF > PPI"),
        Planted(
            "Spectrum by group", "IRP_spectrum", (14.5, 33.4), "control > BDD", "condition PPI"
        ),
        Planted("Symptoms from radiated power", "YBOCS", "IRP_N100/PPI", "negative"),
        Planted("Symptoms from radiated power", "DCQ", "IRP_N100/PPI", "negative"),
    ],
    "san-martin-2018": [
        Planted("Startle", "blink_magnitude", "condition", "P > "),
        Planted("Muscular %PPI", "blink_ppi", "condition", "P60 > "),
        *(
            Planted("P2-N1", "P2_p2p", "condition", "P > ", f"channel {x}")
            for x in ("Fz", "Cz", "Pz")
        ),
        *(
            Planted("Neural %PPI", "P2_p2p_ppi", "condition", "P60 > ", f"channel {x}")
            for x in ("Fz", "Cz")
        ),
    ],
    "davies-2010": [
        Planted("Sensory Profile", "all", "group", ""),
        Planted("Peak-to-peak amplitudes", "P2_p2p", "group", "adults > "),
        Planted("Peak-to-peak amplitudes", "P2_p2p", "group:channel", ""),
        Planted("Peak-to-peak amplitudes", "N2_p2p", "channel", "Cz > "),
        Planted("Three groups", "all", "function 1", ""),
        Planted("Two groups of children", "all", "function 1", ""),
    ],
    "pipinis-2020-ratings": [],
    "pipinis-2020-attention": [
        Planted(
            f"Up against down: {band}-gamma {words}",
            f"{name}_{band}_gamma",
            name,
            "positive",
            f"task {task}",
        )
        for name, words in (("PLI", "phase locking"), ("EA", "amplitude"))
        for band in ("low", "high")
        for task in ("counting", "reading")
    ],
    "pipinis-2020-schizophrenia": [
        Planted("Individual gamma frequency", "IGF", "control vs", "control > schizophrenia"),
        Planted(_GROUPS, "PLI", (96, 119), "control > schizophrenia"),
        Planted(_GROUPS, "EA", (103, 117), "control > schizophrenia"),
        Planted(_SYMPTOMS, "PLI against PANSS_total", (91, 100), "negative"),
        Planted(_SYMPTOMS, "EA against PANSS_total", (95, 101), "negative"),
        Planted(_SYMPTOMS, "PLI against PANSS_hallucinations", (32, 43), "positive"),
    ],
    "pipinis-2020-consciousness": [
        Planted("Groups", "PLI", (36, 46), "MCS > VS"),
        Planted("Coma Recovery Scale", "PLI against CRSR_total", (38, 43), "positive"),
        Planted("Coma Recovery Scale", "PLI against CRSR_auditory", (38, 43), "positive"),
        Planted("Coma Recovery Scale", "PLI against CRSR_visual", (37, 44), "positive"),
    ],
}
# What the papers also found, and nothing in the simulation causes. A hit here is chance.
NOT_PLANTED = {
    "giannopoulos-2022": [
        Planted("Age and behaviour by sex", "WISC_similarities", "female vs", "male > female"),
        Planted(_BEHAVIOUR, "CBCL_internalizing", "N100_mean/PPI", "negative"),
        Planted(_BEHAVIOUR, "WISC_picture_completion", "N100_mean/PPF", "negative"),
        Planted(_BEHAVIOUR, "WISC_block_design", "N100_mean/PPF", "negative"),
    ],
    "pipinis-2020-schizophrenia": [
        Planted(_GROUPS, "PLI", (4, 18), "control > schizophrenia"),
        Planted(_GROUPS, "EA", (4, 13), "control > schizophrenia"),
    ],
}


def rehearse(
    study: str | Study,
    out: Path,
    *,
    n: int | None = None,
    trial_share: float = 1.0,
    longest_silence_s: float | None = None,
    rig: str | Path = "sim",
    jobs: int = 1,
    seed: int | None = None,
) -> GroupResult:
    """One study, from its protocol to its group report."""
    study = load_study(study)
    simulate_cohort(
        study,
        out / study.name,
        n=n,
        seed=seed,
        rig=rig,
        jobs=jobs,
        trial_share=trial_share,
        longest_silence_s=longest_silence_s,
    )
    return analyze_group(out / study.name, study, jobs=jobs)


def smallest_p(result: GroupResult, planted: Planted) -> tuple[float, bool]:
    """The p of a planted effect in its planted direction (NaN if it has none), and the verdict."""
    tests = result.results.dropna(subset="p")
    tests = tests[
        (tests["analysis"] == planted.analysis)
        & (tests["subset"] == planted.subset)
        & tests["variable"].str.startswith(planted.variable)
        & tests["direction"].str.startswith(planted.direction)
        & tests["effect"].map(lambda effect: _is_effect(effect, planted.effect))
    ]
    return tests["p"].min(), bool(tests["significant"].any())


def _is_effect(effect: str, wanted: str | float | tuple[float, float]) -> bool:
    if isinstance(wanted, str):
        return effect.startswith(wanted) and effect.count(":") == wanted.count(":")
    band = re.fullmatch(r"([\d.]+) to ([\d.]+) Hz", effect)
    low, high = wanted if isinstance(wanted, tuple) else (wanted, wanted)
    return band is not None and float(band[1]) <= high and low <= float(band[2])


def main() -> int:
    """Rehearse the studies named on the command line, or all."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="a folder for the datasets")
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(PLANTED)}")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, help="draws another cohort")
    parser.add_argument("--n", type=int, help="people in each study, if not the paper's number")
    parser.add_argument("--trial-share", type=float, default=1.0)
    parser.add_argument("--longest-silence-s", type=float)
    options = vars(parser.parse_args())
    names = options.pop("studies") or list(PLANTED)
    if unknown := set(names) - set(PLANTED):
        parser.error(f"there is no rehearsal of {', '.join(unknown)}")
    missed = 0
    for name in names:
        result = rehearse(name, **options)
        print(f"{name}: {len(result.wide)} participants included; {result.report}")
        for planted in PLANTED[name]:
            p, found = smallest_p(result, planted)
            if not found:
                missed += 1
            print(f"  {'found ' if found else 'MISSED'}  p = {p:<8.2g} {planted}", flush=True)
        for finding in NOT_PLANTED.get(name, []):
            print(f"  not planted, p = {smallest_p(result, finding)[0]:<8.2g} {finding}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
