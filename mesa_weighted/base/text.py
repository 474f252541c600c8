"""Numbers as a reader wants them."""

import math


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def figure(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def measured(value: float, error: float) -> str:
    """A value and its standard error, both to the second digit of the error."""
    if math.isinf(value):
        return figure(value)
    if not (1e-9 < error < 1e9 and abs(value) < 1e12):
        return f"{figure(value)} ± {figure(error, 2)}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def percent(share: float, sign: str = "+") -> str:
    if math.isnan(share):
        return "–"
    size = abs(share)
    digits = ".2f" if size < 0.01 else ".1f" if size < 1 else ",.0f" if size < 1e5 else ".2g"
    return f"{100 * share:{sign}{digits}} %"
