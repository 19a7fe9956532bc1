"""What a filled-in form would do: its job, its sounds, and every reason why it cannot start."""

import datetime
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acq.bids import Participant
from acq.layout import bids_label, find_started_runs
from acq.runs import read_run
from prepulse.config.drift import warnings_before_run
from prepulse.config.entries import Entry
from prepulse.config.entry_words import in_form_words
from prepulse.config.files import MAX_TOML_BYTES, FileKind, find_file
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.protocol_entries import protocol_entries
from prepulse.config.rig import Rig, load_calibration, load_rig
from prepulse.engine.job import Job
from prepulse.engine.person import Person, look_up
from prepulse.engine.plan import Plan, make_plan
from prepulse.engine.pretest_records import HearingResult, count_pulses, latest_hearing
from prepulse.engine.resume import Interrupted, find_interrupted, where_to_begin
from prepulse.errors import USER_ERRORS
from prepulse.gui.checks import Check, parse_number
from prepulse.gui.modes import Mode
from prepulse.plugins.loading import load_plugins

_OLDEST = 130


@dataclass(frozen=True, kw_only=True)
class Form:
    """The set-up page, as typed."""

    subject: str = ""
    age: str = ""
    sex: str = ""
    group: str = ""
    session: str = ""
    protocol: str = "ppi-ppf"
    rig: str = "sim"
    dataset: str = ""
    resume: bool = True  # if there is a run to resume
    seed: int = 0
    seed_is_given: bool = False  # by --seed, which overrules a protocol's
    speed: float = 1  # of the simulated rig
    mode: Mode = field(default_factory=Mode)

    @property
    def folder(self) -> Path:
        """The dataset's folder."""
        path = Path(self.dataset.strip().strip('"'))  # Windows' "Copy as path" adds quotes
        return (path.expanduser() if path.parts[:1] == ("~",) else path).absolute()

    def read_files(self) -> tuple[bytes | None, ...]:
        """What the protocol's and the rig's files hold now. None for one that cannot be read."""
        return _content(self.protocol, "protocols"), _content(self.rig, "rigs")


def _content(name: str, kind: FileKind) -> bytes | None:
    try:
        with find_file(name, kind).open("rb") as file:
            return file.read(MAX_TOML_BYTES)
    except (*USER_ERRORS, OSError):
        return None  # the preview says why


@dataclass
class Preview:
    """Whatever could not be made is None, and a check says why."""

    form: Form
    checks: list[Check] = field(default_factory=list)
    protocol: Protocol | None = None
    rig: Rig | None = None
    calibration: str = ""  # its age, in words
    plan: Plan | None = None
    job: Job | None = None
    person: Person | None = None
    hearing: HearingResult | None = None  # today's screening with soft tones
    n_pulses: int = 0  # today's test pulses
    interrupted: Interrupted | None = None  # this participant's; without an ID, the latest run
    files: tuple[bytes | None, ...] = ()  # `form.read_files()` before the rest was made

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Turn a refusal into a check."""
        try:
            yield
        except (*USER_ERRORS, OSError) as error:
            self.checks.append(Check("bad", str(error)))

    def reword(self, entries: Sequence[Entry], tables: dict[str, Any]) -> None:
        """Let the checks name a file's keys as its form does."""
        self.checks = [replace(c, text=in_form_words(c.text, entries, tables)) for c in self.checks]

    def reword_protocol(self) -> None:
        """Let the checks name the protocol's keys as the Protocol page does."""
        if self.protocol:
            tables = self.protocol.model_dump(mode="json", exclude_unset=True)
            self.reword(protocol_entries(tables), tables)


def make_preview(form: Form) -> Preview:
    """Reads files and renders every sound, so keep it off Qt's thread."""
    preview, age = Preview(form, files=form.read_files()), None
    with preview.attempt():
        preview.checks.append(_identity(form))
    with preview.attempt():
        if (age := parse_number(form.age, "The age", "years", _OLDEST)) is None and form.mode.plays:
            preview.checks.append(Check("caution", "No age is given, so a child's limits apply."))
    with preview.attempt():
        preview.checks += _folder_problems(form)
    preview.checks += [Check("caution", each.failure) for each in load_plugins() if each.failure]
    is_named = not any(check.blocks for check in preview.checks)
    if not form.mode.plays:
        with preview.attempt():
            _make_silent_job(preview, age, is_named=is_named)
        return preview
    with preview.attempt():
        preview.protocol = load_protocol(form.protocol)
    with preview.attempt():
        preview.rig = load_rig(form.rig)
    with preview.attempt():
        if is_named and preview.protocol and preview.rig:
            _make_job(preview, preview.rig, age)
        elif form.dataset.strip() and not form.subject.strip():
            preview.interrupted = _latest_interrupted(form.folder)
    with preview.attempt():
        if preview.rig:
            preview.calibration = "Not calibrated"
            preview.calibration = _calibration_age(preview.rig)
            if preview.protocol:
                _make_plan(preview, preview.protocol, preview.rig, age)
    preview.reword_protocol()
    return preview


def _identity(form: Form) -> Check:
    if not form.subject.strip():
        return Check("plain", "Enter the participant's ID.")
    label = bids_label(form.subject, "subject")
    session = f", ses-{bids_label(form.session, 'session')}" if form.session.strip() else ""
    return Check("good", f"The participant is sub-{label}{session}.")


def _folder_problems(form: Form) -> list[Check]:
    if not form.dataset.strip():
        return [Check("plain", "Choose the dataset's folder.")]
    nearest = next((p for p in (form.folder, *form.folder.parents) if p.exists()), form.folder)
    if nearest.is_dir() and os.access(nearest, os.W_OK):
        return []
    return [Check("bad", f"{nearest} is not a folder that can be written. Choose another.")]


def _make_job(preview: Preview, rig: Rig, age: float | None) -> None:
    form = preview.form
    job = Job(
        command="run",
        protocol=preview.protocol,
        rig=rig,
        out=form.folder,
        subject=form.subject,
        session=form.session.strip() or None,
        participant=Participant(age, form.sex or None, form.group.strip() or None),
        seed=_seed(form, preview.protocol),
        speed=form.speed if rig.simulated else 1,
        watched=True,
    )
    found = find_interrupted(job.paths())
    if found and form.resume:
        job = replace(job, resume=True, seed=found.record.seed)
        age = found.record.age if age is None else age
    preview.person, preview.interrupted = look_up(job.paths(), age), found
    preview.hearing = latest_hearing(job.paths(), simulated=rig.simulated)
    preview.n_pulses = count_pulses(job.paths())
    cautions = (preview.person.doubt, *preview.person.warnings)
    preview.checks += [Check("caution", text) for text in cautions if text]
    if not job.resume and (run := job.paths().next_free().run) > 1:
        text = f"This ID has been recorded before, so this will be run {run}. Is the ID right?"
        preview.checks.append(Check("caution", text))
    if not job.resume:
        unlike = warnings_before_run(form.folder, job.protocol, rig)
        preview.checks += [Check("caution", text) for text in unlike]
    preview.job = job


def _make_silent_job(preview: Preview, age: float | None, *, is_named: bool) -> None:
    form, mode = preview.form, preview.form.mode
    if mode.command == "replay" or mode.scores:
        preview.protocol = load_protocol(form.protocol)
    if mode.command == "record":
        preview.rig = load_rig(form.rig)
    preview.calibration = "Not needed"
    arguments, check = mode.job_arguments()
    preview.checks.append(check)
    if is_named and arguments:
        preview.job = Job(
            command=mode.command,
            protocol=preview.protocol,
            rig=preview.rig,
            out=form.folder,
            subject=form.subject,
            session=form.session.strip() or None,
            participant=Participant(age, form.sex or None, form.group.strip() or None),
            watched=True,
            **{"speed": form.speed if preview.rig and preview.rig.simulated else 1, **arguments},
        )


def _seed(form: Form, protocol: Protocol | None) -> int:
    fixed = protocol.seed if protocol and not form.seed_is_given else None
    return form.seed if fixed is None else fixed


def _latest_interrupted(dataset: Path) -> Interrupted | None:
    started = {
        record.started: run for run in find_started_runs(dataset) if (record := read_run(run))
    }
    return find_interrupted(started[max(started)]) if started else None


def _calibration_age(rig: Rig) -> str:
    date = load_calibration(rig).date
    if rig.calibration == "sim":
        return "Simulated, so it does not age"
    days = (datetime.date.today() - date).days
    return f"{date}, " + {0: "today", 1: "yesterday"}.get(days, f"{days} days ago")


def _make_plan(preview: Preview, protocol: Protocol, rig: Rig, age: float | None) -> None:
    job, person = preview.job, preview.person or Person(age)
    resumed = preview.interrupted if job and job.resume else None
    preview.plan = make_plan(
        protocol,
        rig,
        seed=job.seed or 0 if job else _seed(preview.form, protocol),
        age=person.age,
        earlier_dose_percent=person.dose_percent,
        **(where_to_begin(job.paths(), protocol, resumed) if job else {}),
    )
    whose = "an adult" if preview.plan.limits.adult else "a child"
    preview.checks.append(Check("good", f"The sounds are within the hearing limits for {whose}."))
    preview.checks += [Check("caution", warning) for warning in preview.plan.warnings]
    preview.checks += [Check("good", note) for note in preview.plan.notes]
