"""A protocol with pictures and keys, for any rig."""

from PIL import Image

from prepulse.config.files import validate
from prepulse.config.protocol import Protocol

COLOURS = {"standard": (0, 0, 200), "target": (200, 0, 0)}
AT_MS, SHOWN_MS, WITHIN_MS = -300, 500, 900


def task_data(folder, order, keys=("space",), pictures=True, **changes):
    """`order` has an s for each standard and a t for each target. Each has its own picture."""
    conditions = {}
    for code, (name, colour) in enumerate(COLOURS.items(), 1):
        Image.new("RGB", (320, 240), colour).save(path := folder / f"{name}.png")
        picture = {"picture": str(path), "at_ms": AT_MS, "duration_ms": SHOWN_MS}
        conditions[name] = {
            "code": code,
            "sound": name,
            "events": [picture] if pictures else [],
            "response": {"keys": list(keys) if name == "target" else [], "within_ms": WITHIN_MS},
        }
    tone = {"kind": "tone", "level_db": 75, "duration_ms": 60}
    sequence = [{"condition": "target" if each == "t" else "standard"} for each in order]
    return {
        "name": "task",
        "lead_in_s": 1,
        "sounds": {
            "standard": {**tone, "frequency_hz": 1000},
            "target": {**tone, "frequency_hz": 2000},
        },
        "conditions": conditions,
        "blocks": [{"sequence": sequence, "soa_s": 1.5}],
        **changes,
    }


def task(*arguments, **options):
    return validate(task_data(*arguments, **options), Protocol, "test")
