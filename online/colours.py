"""One colour for each condition, the same in every window and report."""

from collections.abc import Iterable
from itertools import cycle

# Okabe and Ito's colour-blind-safe set, without the yellow that is lost on white.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def condition_colours(names: Iterable[str]) -> dict[str, str]:
    """Colours as `#rrggbb`. Pass all of a protocol's conditions, in the protocol's order."""
    return dict(zip(dict.fromkeys(names), cycle(_PALETTE)))
