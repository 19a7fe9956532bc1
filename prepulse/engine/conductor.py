"""Decides what is played next: the schedule, with pauses, breaks, questions and make-up trials."""

from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import replace
from itertools import count

from acq.recorder import Recorder
from online.requirements import shortfalls, wanted
from prepulse.engine.log import Log
from prepulse.engine.messages import Phase
from prepulse.engine.plan import Plan
from prepulse.engine.scoring import ScoringThread
from prepulse.engine.stage import Stage
from prepulse.screen.pages import Blank, Instructions, Page
from stim.schedule import PlannedBlock, Silence, Step, Trial

_TICK_S = 0.1
# So that no sound follows a key press, or the return of the background, at once.
_SETTLE_S = 2.0
# A pulse out of quiet startles more. So the time that the background was off is added to
# its return, up to this in all.
_LONGEST_RETURN_S = 10.0
# Longer than an output's queue, so that a question follows its sound.
_BEFORE_QUESTION_S = 1.5
_SCORING_WAIT_S = 6.0
_SCORING_TRIES = 4


def _played(trial: Trial) -> tuple[str, set[tuple[str, str, float | None]]]:
    """What a trial shares with the spare that makes up for it."""
    return trial.condition, {(cue.role, cue.sound, cue.level_db) for cue in trial.cues}


class Conductor:
    """Yields a step whenever the output needs one. Waiting is silence, so the stream never stops.

    The background is off while it waits, because nothing bounds that time or its dose.
    """

    def __init__(
        self,
        plan: Plan,
        delivered: Collection[int],
        *,
        stage: Stage,
        scoring: ScoringThread,
        recorder: Recorder,
        log: Log,
        takes_breaks: bool,
    ) -> None:
        self.paused = False  # by the operator, or because nobody is watching
        self.stalled = False
        self.sounding = False  # whether a sound that was yielded has yet to leave the output
        self.remaining_frames = plan.schedule.n_frames
        self._plan, self._stage, self._scoring = plan, stage, scoring
        self._recorder, self._log = recorder, log
        self._takes_breaks = takes_breaks
        self._waiting_for: Phase | None = None
        self._wanted = plan.protocol.scoring()
        self._delivered = frozenset(delivered)
        # The condition of each scored trial of the session, as far as they are known.
        self._conditions = {t.number: t.condition for t in plan.whole.trials if t.scored}
        self._conditions |= scoring.earlier
        self._background_name = plan.schedule.lead_in.background_name
        # Frames of background that must pass before the next trial. A stop is a long pause.
        self._owed = self._most_owed if delivered and self._has_background else 0
        self._extra_numbers = count(max(len(plan.whole.trials), *delivered, 0) + 1)

    @property
    def phase(self) -> Phase:
        """What the session is doing."""
        if self.stalled:
            return "stalled"
        return self._waiting_for or ("pausing" if self.paused else "running")

    @property
    def _has_background(self) -> bool:
        return self._plan.protocol.background_named(self._background_name) is not None

    @property
    def _most_owed(self) -> int:
        return self._silence(_LONGEST_RETURN_S if self._has_background else _SETTLE_S).n_frames

    def go_on(self) -> None:
        """End a pause or a break, or skip a page."""
        if self._waiting_for in ("break", "asking"):
            self._waiting_for = None
        self.paused = False

    def steps(self) -> Iterator[Step]:
        """The whole session."""
        least_owed = self._silence(_SETTLE_S).n_frames
        for step in self._session():
            if isinstance(step, Silence) and not step.background:
                self._owed = min(max(self._owed, least_owed) + step.n_frames, self._most_owed)
            else:
                self._owed = max(0, self._owed - step.n_frames)
            yield replace(step, background_name=self._background_name)

    def _session(self) -> Iterator[Step]:
        schedule = self._plan.schedule
        for block in schedule.blocks:
            lead_in = schedule.lead_in if block is schedule.blocks[0] else Silence(0)
            yield from self._block(block, lead_in)
        self._stage.show(Blank())
        for silence in schedule.tail:
            self.remaining_frames -= silence.n_frames
            yield silence

    def _block(self, block: PlannedBlock, lead_in: Silence) -> Iterator[Step]:
        settings = self._plan.protocol.blocks[block.number - 1]
        name = f"{block.number} ({settings.name})" if settings.name else str(block.number)
        self._background_name = block.rest.background_name
        yield from self._rest(block.rest)
        waited = settings.wait and self._takes_breaks
        if settings.instructions:
            self._log.add("info", "instructions", settings.instructions)
        if waited:
            yield from self._until_heard()
            self._stage.show(Blank())
            self._log.add("info", "break", f"Break before block {name}. Continue when ready.")
            self._waiting_for = "break"
            while self._waiting_for:
                yield self._silence(_TICK_S, background=False)
        if settings.instructions and self._stage.can_ask:
            yield from self._until_heard()
            yield from self._ask(Instructions(settings.instructions))
            waited = True
        self._stage.display(settings)
        yield from self._rest(lead_in)
        if waited:
            yield self._silence(_SETTLE_S)
        self._log.add("info", "block", f"Block {name} begins.")
        self._stage.begin_block()
        if block.stretch:
            yield from self._rest(block.stretch)
        for trial in block.trials:
            self.remaining_frames -= trial.n_frames
            yield from self._trial(trial)
        yield from self._make_up(block)
        if settings.questions:
            yield self._silence(_BEFORE_QUESTION_S)
            yield from self._questions(settings.questions, block.number)
            yield self._silence(_SETTLE_S)

    def _trial(self, trial: Trial) -> Iterator[Step]:
        yield from self._while_paused()
        while self._owed:
            yield Silence(min(self._owed, self._silence(1).n_frames))
            yield from self._while_paused()
        settings = self._plan.protocol.blocks[trial.block - 1]
        if not settings.trial_questions:
            yield trial
            return
        yield replace(trial, n_frames=trial.sounding_frames)
        yield self._silence(_BEFORE_QUESTION_S)
        yield from self._questions(settings.trial_questions, trial.block, trial)
        self._stage.display(settings)
        yield Silence(trial.n_frames - trial.sounding_frames)

    def _make_up(self, block: PlannedBlock) -> Iterator[Step]:
        # With the trials that the block had before a resume.
        whole = next(each for each in self._plan.whole.blocks if each.number == block.number)
        spares, played, n_left = list(block.spares), list(whole.trials), block.make_up
        while n_left and played and played[0].scored:
            awaited = {trial.number for trial in played} - self._delivered
            for _ in range(_SCORING_TRIES):
                yield self._silence(_SCORING_WAIT_S)
                if awaited <= self._scoring.misses().keys():
                    break
            repeated = self._to_repeat(played)[:n_left]
            played, n_left = [], n_left - len(repeated)
            for trial in repeated:
                spare = next(spare for spare in spares if _played(spare) == _played(trial))
                spares.remove(spare)
                played.append(replace(spare, number=next(self._extra_numbers), labels=trial.labels))
                self._conditions[played[-1].number] = trial.condition
                text = f"Trial {played[-1].number} makes up for trial {trial.number}."
                self._log.add("info", "make-up", text)
                yield from self._trial(played[-1])

    def _to_repeat(self, played: Sequence[Trial]) -> list[Trial]:
        """The rejected trials, then as many others as a condition needs to reach its minimums.

        Trials without a score, such as those still to come, are taken to be good, so that nobody
        hears a sound that may prove needless.
        """
        usable, misses = self._scoring.usable_trials(), self._scoring.misses()
        scoring = self._wanted
        repeated = [trial for trial in played if usable.get(trial.number) is False]
        for condition in scoring.conditions:
            own = [
                misses.get(n, ()) for n, name in self._conditions.items() if name == condition.name
            ]
            best = {
                tally: sum(tally not in missed for missed in own)
                for tally in wanted(scoring, condition)
            }
            for trial in played:
                n_repeats = sum(each.condition == condition.name for each in repeated)
                if trial.condition == condition.name and trial not in repeated:
                    lacking = shortfalls(best, scoring, condition)
                    if any(lacking.get(t, 0) > n_repeats for t in misses.get(trial.number, ())):
                        repeated.append(trial)
        return repeated

    def _questions(
        self, names: Sequence[str], block: int, trial: Trial | None = None
    ) -> Iterator[Step]:
        yield from self._until_heard()
        for name in names:
            question = self._plan.protocol.questions[name]
            answer = self._stage.simulated_answer(question) or (yield from self._ask(question))
            if answer is None:
                self._log.add("warning", "question", f"The question {name} was not answered.")
            number, condition = (trial.number, trial.condition) if trial else (None, None)
            self._recorder.add_row("answers.tsv", block, number, condition, name, answer)

    def _ask(self, page: Page) -> Generator[Step, None, str | None]:
        self._stage.show(page)
        self._waiting_for, answer = "asking", None
        while self._waiting_for and self._stage.can_ask and answer is None:
            yield self._silence(_TICK_S, background=False)
            answer = self._stage.poll()
        self._waiting_for = None
        self._stage.show(Blank())
        return answer

    def _rest(self, rest: Silence) -> Iterator[Step]:
        piece = self._silence(1).n_frames
        for done in range(0, rest.n_frames, piece):
            yield from self._while_paused()
            self.remaining_frames -= min(piece, rest.n_frames - done)
            yield replace(rest, n_frames=min(piece, rest.n_frames - done))

    def _while_paused(self) -> Iterator[Step]:
        while self.paused or self.stalled:
            self._waiting_for = "paused"
            yield self._silence(_TICK_S, background=False)
        self._waiting_for = None

    def _until_heard(self) -> Iterator[Step]:
        while self.sounding:
            yield self._silence(_TICK_S)

    def _silence(self, duration_s: float, *, background: bool = True) -> Silence:
        return Silence(round(duration_s * self._plan.schedule.sample_rate_hz), background)
