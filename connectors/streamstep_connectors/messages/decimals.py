"""How many decimals a symbol is quoted with, which its prices no longer show as floats."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from streamstep_connectors.messages.alert import MOST_DECIMALS

MOST_DIGITS = 10  # significant ones; a price with more has been computed, as a ratio is
EXACT_DIGITS = 13  # that survive some arithmetic, such as taking a midpoint


def decimals_of(quotes: Iterable[float]) -> int | None:
    """The most that any has; or None if there are none, or they are not rounded.

    Examples
    --------
    >>> decimals_of([71.5, 71.48, 72.0]), decimals_of([0.1 + 0.2]), decimals_of([1 / 3])
    (2, 1, None)
    """
    counts = []
    for quote in quotes:
        _, digits, exponent = Decimal(f"{quote:.{EXACT_DIGITS}g}").normalize().as_tuple()
        if len(digits) > MOST_DIGITS and abs(quote) < 1e38 and float(np.float32(quote)) == quote:
            _, digits, exponent = Decimal(str(np.float32(quote))).normalize().as_tuple()
        if len(digits) > MOST_DIGITS or -int(exponent) > MOST_DECIMALS:
            return None
        counts.append(max(0, -int(exponent)))
    return max(counts, default=None)
