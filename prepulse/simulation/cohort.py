"""A simulated cohort: each person sits through the protocol on the simulated rig."""

import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acq.bids import Participant
from acq.files import read_json, write_json
from acq.layout import RunPaths, find_started_runs, task_label
from acq.runs import read_run
from acq.text.tsv import format_cell, parse_cell, read_tsv, write_tsv
from hardware.participant.ranges import draw_settings
from hardware.participant.settings import ParticipantSettings
from prepulse.analysis.workers import Progress, run_tasks
from prepulse.config.files import load_toml, validate
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import Rig, load_rig
from prepulse.config.study import SimulatedGroup, Simulation, Study, load_study
from prepulse.engine.job import Job, parse_speed
from prepulse.engine.messages import Command, Message
from prepulse.engine.plan import make_plan
from prepulse.engine.run import run_job
from prepulse.errors import SettingsError

_MOST_PEOPLE = 10_000
_SHORTEST_LEAD_IN_S = 3
# In 0.1.0 these shipped protocols had cosine ramps and no `scalp_hz`. True: they had no montage.
_EARLIER_CHIRPS = {
    "chirp-up": True,
    "chirp-attention": True,
    "chirp-down": False,
    "chirp-rating": False,
}


@dataclass(frozen=True)
class SimulatedPerson:
    """One member of a simulated cohort."""

    subject: str
    group: str
    age: float
    sex: str
    scores: dict[str, float]
    traits: ParticipantSettings
    seed: int


def simulate_cohort(
    study: str | Path | Study,
    out: str | Path,
    *,
    n: int | None = None,
    seed: int | None = None,
    protocol: str | Path | Protocol | None = None,
    rig: str | Path | Rig = "sim",
    jobs: int = 1,
    progress: Progress | None = None,
    trial_share: float = 1.0,
    longest_silence_s: float | None = None,
) -> list[SimulatedPerson]:
    """Record the study's `[simulation]` into a new dataset, or finish one that was interrupted.

    `trial_share` and `longest_silence_s` shorten the protocol, for a quick rehearsal.
    """
    study, rig, out = load_study(study), load_rig(rig), Path(out)
    protocol = simulated_protocol(study, protocol)
    is_shipped = protocol.name in _EARLIER_CHIRPS and protocol == load_protocol(protocol.name)
    if trial_share != 1 or longest_silence_s is not None:
        protocol = shorten(protocol, trial_share, longest_silence_s)
    people = draw_people(_simulation(study), n, seed)
    if not rig.simulated:
        raise SettingsError(f'The rig {rig.name} is real. A cohort needs one of kind "sim".')
    # The youngest has the strictest limits: a refusal comes before anything is written.
    make_plan(protocol, rig, seed=people[0].seed, age=min(person.age for person in people))
    if is_shipped:
        protocol = _as_begun(out, people, protocol, rig)
    _claim(out, people, protocol, rig)
    _describe_people(out, people)
    run_tasks(_record, [(person, protocol, rig, out) for person in people], jobs, None, progress)
    return people


def simulated_protocol(study: Study, protocol: str | Path | Protocol | None = None) -> Protocol:
    """The protocol that a study's simulated cohort hears, unless another is given."""
    if chosen := protocol or _simulation(study).protocol or study.protocol:
        return load_protocol(chosen)
    raise SettingsError(f"The study {study.name} names no protocol to simulate. Give --protocol.")


def shorten(
    protocol: Protocol, trial_share: float = 1.0, longest_silence_s: float | None = None
) -> Protocol:
    """A quicker protocol for a rehearsal. Its limits on the number of trials shrink in step."""
    if not 0 < trial_share <= 1:
        raise SettingsError(f"--trial-share is {trial_share:g}. Give a share above 0, up to 1.")
    longest_s = float("inf") if longest_silence_s is None else longest_silence_s
    values = protocol.model_dump(mode="json", exclude_none=True)

    def fewer(count: int) -> int:
        return max(round(count * trial_share), min(count, 1))

    for block in values["blocks"]:
        block["trials"] = {name: fewer(count) for name, count in block["trials"].items()}
        block["sequence"] = block["sequence"][: fewer(len(block["sequence"]))]
        block["rest_s"] = min(block["rest_s"], longest_s)
        for key in ("interval_s", "soa_s"):
            if (range_s := block.get(key)) and range_s[1] > longest_s:
                block[key] = [min(range_s[0], 0.8 * longest_s), longest_s]
        # Rounding may have left too few other trials to keep these apart.
        for name, gap in block.get("min_gap", {}).items():
            if gap and (count := block["trials"].get(name)):
                block["trials"][name] = min(
                    count, (sum(block["trials"].values()) - count) // gap + 1
                )
    values["lead_in_s"] = min(values["lead_in_s"], max(longest_s, _SHORTEST_LEAD_IN_S))
    blinks = values["offline"].get("blinks", {})
    for table, key in [(values, "minimum_trials"), (blinks, "minimum_responses")]:
        if table.get(key):
            table[key] = max(int(table[key] * trial_share), 1)
    return validate(values, Protocol, f"The shortened protocol {protocol.name}")


def draw_people(
    simulation: Simulation, n: int | None = None, seed: int | None = None
) -> list[SimulatedPerson]:
    """The cohort, with `n` people shared among the groups in the study's proportions."""
    seed = simulation.seed if seed is None else seed
    if seed < 0:
        raise SettingsError(f"--seed is {seed}. Give 0 or more.")
    sizes = _sizes([group.n for group in simulation.groups.values()], n)
    people = [
        person
        for index, ((name, group), size) in enumerate(
            zip(simulation.groups.items(), sizes, strict=True)
        )
        for person in _draw_group(simulation, name, group, size, (seed, index))
    ]
    digits = max(2, len(str(len(people))))
    return [replace(x, subject=f"{number:0{digits}}") for number, x in enumerate(people, start=1)]


def _simulation(study: Study) -> Simulation:
    if study.simulation is None:
        raise SettingsError(
            f"The study {study.name} has no [simulation] table. Add one; "
            "`prepulse studies giannopoulos-2021` prints an example."
        )
    return study.simulation


def _sizes(stated: list[int], n: int | None) -> list[int]:
    if n is None:
        return stated
    if not len(stated) <= n <= _MOST_PEOPLE:
        raise SettingsError(f"--n is {n}. Give {len(stated)} (one a group) to {_MOST_PEOPLE:,}.")
    sizes = np.ones(len(stated), dtype=int)
    while sizes.sum() < n:
        sizes[np.argmax(np.array(stated) * n / sum(stated) - sizes)] += 1
    return [int(size) for size in sizes]


def _draw_group(
    simulation: Simulation, name: str, group: SimulatedGroup, size: int, seeds: tuple[int, int]
) -> Iterator[SimulatedPerson]:
    for index in range(size):
        random = np.random.default_rng([*seeds, index])
        seed, age = int(random.integers(2**31)), round(random.uniform(*group.age), 1)
        is_female = round((index + 1) * group.female) > round(index * group.female)
        labels = {"group": name, "sex": "female" if is_female else "male"}
        scores = {key: _score(random, *shape) for key, shape in group.scores.items()}
        traits = draw_settings(group.participant, seed).model_dump()
        for trait, sd in group.spread.items():
            traits[trait] += random.normal(0, sd)
        numbers = {"age": age, **scores}
        for effect in simulation.effects:
            if effect.groups and name not in effect.groups:
                continue
            if effect.of in labels:
                if labels[effect.of] == effect.level:
                    traits[effect.on] += effect.change
            elif effect.of in numbers:
                traits[effect.on] += effect.change * (
                    numbers[effect.of] - _mean(simulation, effect.of)
                )
        settings = ParticipantSettings(**{key: _bounded(key, x) for key, x in traits.items()})
        yield SimulatedPerson("", name, age, labels["sex"], scores, settings, seed)


def _score(random: np.random.Generator, mean: float, sd: float) -> float:
    """A scale whose mean is positive is taken to start at zero."""
    value = round(random.normal(mean, sd), 2)
    return max(value, 0.0) if mean > 0 else value


def _mean(simulation: Simulation, column: str) -> float:
    """What the study's groups lead one to expect, so that nobody's traits depend on `--n`."""
    groups = [g for g in simulation.groups.values() if column == "age" or column in g.scores]
    means = [sum(g.age) / 2 if column == "age" else g.scores[column][0] for g in groups]
    return float(np.average(means, weights=[g.n for g in groups]))


def _bounded(trait: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    bounds = ParticipantSettings.model_fields[trait].metadata
    low = max(getattr(bound, "ge", -np.inf) for bound in bounds)
    high = min(getattr(bound, "le", np.inf) for bound in bounds)
    return float(np.clip(value, low, high))


def _as_begun(out: Path, people: list[SimulatedPerson], protocol: Protocol, rig: Rig) -> Protocol:
    """A shipped chirp protocol as 0.1.0 had it, if the folder was begun so: all hear the same."""
    values = protocol.model_dump(mode="json", exclude_none=True)
    for sound in values["sounds"].values():
        sound.pop("ramp_shape", None)
    values.get("phase_locking", {}).pop("scalp_hz", None)
    if _EARLIER_CHIRPS[protocol.name]:
        del values["montage"]
    earlier = validate(values, Protocol, f"The earlier protocol {protocol.name}")
    return earlier if find_started_runs(out) and _holds(out, people, earlier, rig) else protocol


def _claim(out: Path, people: list[SimulatedPerson], protocol: Protocol, rig: Rig) -> None:
    """Mark the folder as this cohort's, so that simulated people never join other data."""
    mark = out / "sourcedata" / "prepulse" / "cohort.json"
    description = repr((people, protocol.model_dump_json(), rig.model_dump_json()))
    own = {"digest": hashlib.sha256(description.encode()).hexdigest()}
    # The digest changes whenever a release adds a setting, so the files have the last word.
    same = mark.exists() and (read_json(mark) == own or _holds(out, people, protocol, rig))
    if out.exists() and any(out.iterdir()) and not same:
        raise SettingsError(
            f"{out} is not empty, and what it holds is not this same cohort. "
            "Give --out a new folder."
        )
    write_json(mark, own)


def _holds(out: Path, people: list[SimulatedPerson], protocol: Protocol, rig: Rig) -> bool:
    """Whether the folder lists these people, and each run in it was made as theirs would be."""
    for table in (out / "participants.tsv", out / "sourcedata" / "prepulse" / "planted.tsv"):
        rows = read_tsv(table) if table.exists() else []
        if len(rows) != len(people):
            return False
        for row, x in zip(rows, people, strict=True):
            own = {"participant_id": f"sub-{x.subject}", **vars(x), **x.scores, **vars(x.traits)}
            if any(cell != parse_cell(format_cell(own.get(key))) for key, cell in row.items()):
                return False
    by_subject = {person.subject: person for person in people}
    unheard = {"description", "offline", "recording"}
    return all(
        (person := by_subject.get(paths.subject))
        and (record := read_run(paths))
        and record.seed == person.seed
        and load_toml(paths.source("rig.toml"), Rig) == _seated(rig, person)
        and load_toml(paths.source("protocol.toml"), Protocol).model_dump(exclude=unheard)
        == protocol.model_dump(exclude=unheard)
        for paths in find_started_runs(out)
    )


def _seated(rig: Rig, person: SimulatedPerson) -> Rig:
    seated = rig.input.model_copy(update={"participant": person.traits})
    return rig.model_copy(update={"input": seated})


def _describe_people(out: Path, people: list[SimulatedPerson]) -> None:
    scores = list(dict.fromkeys(name for person in people for name in person.scores))
    ids = [{"participant_id": f"sub-{person.subject}"} for person in people]
    write_tsv(
        out / "participants.tsv",
        ["participant_id", "age", "sex", "group", *scores],
        [{**id_, **vars(x), **x.scores} for id_, x in zip(ids, people, strict=True)],
    )
    descriptions = {name: {"Description": f"A simulated {name}"} for name in ["group", *scores]}
    write_json(out / "participants.json", descriptions)
    write_tsv(
        out / "sourcedata" / "prepulse" / "planted.tsv",
        ["participant_id", *ParticipantSettings.model_fields],
        [{**id_, **x.traits.model_dump()} for id_, x in zip(ids, people, strict=True)],
    )


def _record(task: tuple[SimulatedPerson, Protocol, Rig, Path]) -> None:
    person, protocol, rig, out = task
    paths = RunPaths(out, person.subject, task_label(protocol.name))
    if (record := read_run(paths)) and record.state == "complete" and paths.header.exists():
        return
    # An interrupted simulation is made again, since the same seed gives the same person.
    for folder in {paths.raw("").parent, paths.source("").parent, paths.derived("").parent}:
        if folder.exists():
            shutil.rmtree(folder)
    job = Job(
        command="run",
        protocol=protocol,
        rig=_seated(rig, person),
        out=out,
        subject=person.subject,
        participant=Participant(person.age, person.sex, person.group),
        seed=person.seed,
        speed=parse_speed("max"),
        live_scores=False,
    )
    # With nobody in the chair, the engine needs no process of its own.
    if error := run_job(job, _Unwatched()).error:
        raise error


class _Unwatched:
    """An engine's link to no operator."""

    last_heartbeat = 0.0
    stopping = False

    def commands(self) -> list[Command]:
        return []

    def send(self, message: Message) -> None:
        """What matters is in the run's own log."""
