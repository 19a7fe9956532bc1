"""How much work a plan is, estimated from the design before any of it is done."""

from stim.design import Design, sounds_of
from stim.errors import StimulusError

# Checking a second of fresh noise takes 10 to 20 ms, and a trial about 1 ms. So a plan at either
# limit takes some minutes.
_MOST_SOUND_H = 6
_MOST_SPARES = 100_000
_MOST_LOOPS_MIN = 10  # they all stay in memory
REMEMBERED_VOICES = 16


def require_plannable(design: Design) -> None:
    """Refuse a design whose sounds would take too long to check against the hearing limits."""
    n_spares = sum(block.make_up * len(block.in_reserve) for block in design.blocks)
    if n_spares > _MOST_SPARES:
        raise StimulusError(
            f"The blocks keep {n_spares:,} make-up trials in reserve, which is make_up for each "
            f"condition of each block; the limit is {_MOST_SPARES:,}. Lower make_up."
        )
    if (
        minutes := sum(s.duration_ms for s in design.backgrounds.values()) / 60_000
    ) > _MOST_LOOPS_MIN:
        raise StimulusError(
            f"The backgrounds' loops last {minutes:,.0f} minutes together; the limit is "
            f"{_MOST_LOOPS_MIN}. Use fewer, or give each a shorter duration_ms."
        )
    uses = [
        (sound, count, bool(kind.events or design.background_named(block.background)))
        for block in design.blocks
        for _, kind, count in design.kinds_of_trial(block)
        for sound in sounds_of(kind)
    ]
    # A sound that never changes is checked once, unless it is mixed or has been forgotten.
    forgotten = len({sound for sound, _, _ in uses}) > REMEMBERED_VOICES
    total_ms = sum(
        design.sounds[name].duration_ms * count
        for (name, _), count, is_mixed in uses
        if is_mixed or forgotten or design.sounds[name].varies
    )
    if (hours := total_ms / 3_600_000) > _MOST_SOUND_H:
        raise StimulusError(
            f"Planning would check {hours:,.1f} hours of sound against the hearing limits, make-up "
            f"trials included; the limit is {_MOST_SOUND_H}. Use fewer or shorter sounds, or "
            "divide the session."
        )
