"""What a protocol or rig that is being edited would do. Keep all of it off Qt's thread."""

from pathlib import Path

from prepulse.config.calibration_file import own_calibration_path
from prepulse.config.drafts import Draft
from prepulse.config.drift import protocol_differences
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import Rig, load_calibration, load_rig
from prepulse.engine.person import Person
from prepulse.engine.plan import Plan, make_plan
from prepulse.errors import USER_ERRORS
from prepulse.gui.checks import Check
from prepulse.gui.preview import Form, Preview
from stim.limits import USUAL_MAX_LEVEL_DB

_MOST_KEYS = 8


def preview_protocol(draft: Draft, out: Path, form: Form, person: Person) -> Preview:
    """The plan and its refusals, on the rig of Set up, and how the study's runs differ."""
    preview = Preview(form)
    with preview.attempt():
        preview.protocol = protocol = draft.load(Protocol, out)
        preview.checks += _unlike_the_study(form, protocol)
        preview.rig = _rig_to_plan_on(preview)
        plan = _plan(preview, protocol, preview.rig, person)
        preview.checks += [Check("good", note) for note in plan.notes]
    return preview


def preview_rig(draft: Draft, out: Path, form: Form, person: Person) -> Preview:
    """Whether the rig is complete and calibrated, and can play the protocol of Set up."""
    preview = Preview(form)
    with preview.attempt():
        preview.rig = rig = draft.load(Rig, out)
        preview.checks.append(Check("good", "The devices go together."))
        try:
            preview.protocol = load_protocol(form.protocol)
        except USER_ERRORS as error:
            preview.checks.append(Check("caution", f"The protocol under Set up: {error}"))
        own = own_calibration_path(rig)
        if rig.audio is None:
            preview.checks.append(Check("plain", "Without a sound card it can only record."))
        elif not rig.headphones:
            preview.checks.append(Check("plain", "Name the headphones, then calibrate."))
        elif not (own.exists() if own else rig.simulated and rig.calibration):
            preview.checks.append(Check("plain", "It is not calibrated yet, so it cannot play."))
        else:
            calibration = load_calibration(rig)
            how = "with the simulated meter" if rig.simulated else f"on {calibration.date}"
            if preview.protocol:
                _plan(preview, preview.protocol, rig, person)
            text = f"Calibrated {how}." if own else "It has the simulated rig's own calibration."
            preview.checks.insert(1, Check("good", text))
    preview.reword_protocol()
    return preview


def _unlike_the_study(form: Form, protocol: Protocol) -> list[Check]:
    if not form.dataset.strip() or not (keys := protocol_differences(form.folder, protocol)):
        return []
    more = f"; and {len(keys) - _MOST_KEYS} more" if len(keys) > _MOST_KEYS else ""
    text = (
        f"The study in {form.folder.name} has begun, and this differs from its runs: "
        f"{'; '.join(keys[:_MOST_KEYS])}{more}. If that is meant, give the protocol another name."
    )
    return [Check("caution", text, waivable=True)]


def _rig_to_plan_on(preview: Preview) -> Rig:
    """A rig that cannot play yet must not hide a protocol's length, dose and limits."""
    rig = None
    try:
        rig = load_rig(preview.form.rig)
        load_calibration(rig)
    except USER_ERRORS:
        text = "The rig under Set up cannot play yet, so this is worked out on the simulated one."
        preview.checks.append(Check("caution", text))
        limit_db = rig.max_level_db if rig else USUAL_MAX_LEVEL_DB
        return load_rig("sim").model_copy(update={"max_level_db": limit_db})
    return rig


def _plan(preview: Preview, protocol: Protocol, rig: Rig, person: Person) -> Plan:
    form = preview.form
    preview.plan = plan = make_plan(
        protocol,
        rig,
        seed=form.seed if form.seed_is_given or protocol.seed is None else protocol.seed,
        age=person.age,
        earlier_dose_percent=person.dose_percent,
    )
    whose = "an adult" if plan.limits.adult else "a child"
    text = f"The sounds of {protocol.name} are within the hearing limits for {whose}."
    preview.checks.append(Check("good", text))
    preview.checks += [Check("caution", warning) for warning in plan.warnings]
    return plan
