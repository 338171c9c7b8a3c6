"""Numbers for people to read. Each can be typed back, into the page or into a study file."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

DIGITS = 4
_PLAIN = range(-3, 5)  # the powers of ten that are written out


def exact(value: float | Decimal) -> str:
    """Write all digits, with an exponent that is a multiple of three if one is needed: 0.05, 7850, 235e6, 4.7e-9."""
    number = Decimal(str(value)).normalize()
    if not number or not number.is_finite():
        return f"{float(number) + 0:.0f}"
    if number.adjusted() in _PLAIN or number.adjusted() in range(len(number.as_tuple().digits) + 1):
        return f"{number:f}"
    power = 3 * (number.adjusted() // 3)
    return f"{number.scaleb(-power):f}e{power}"


def readable(value: float, digits: int = DIGITS) -> str:
    """Write the nearest number that has so many digits."""
    return exact(Decimal(f"{value:.{digits}g}"))


def last_digit(value: float, extent: float, is_log: bool = False, digits: int = DIGITS) -> Decimal:
    """Return the power of ten to round a value to, so that a range of this extent keeps its digits."""
    scale = min(extent, abs(value)) if is_log else extent
    return Decimal(1).scaleb(Decimal(f"{scale:.12g}").adjusted() + 1 - digits)


def inward(low: float, high: float, is_log: bool = False, digits: int = DIGITS) -> tuple[str, str]:
    """Write the ends of an interval, rounded so that both stay inside it."""
    if high <= low:
        return exact(low), exact(high)

    def rounded(end: float, way: str) -> str:
        step = last_digit(end, high - low, is_log, digits)
        return exact((Decimal(str(end)) / step).to_integral_value(way) * step)

    return rounded(low, ROUND_CEILING), rounded(high, ROUND_FLOOR)


def power_of_ten(log10: float, digits: int = DIGITS) -> str:
    """Write the number with this logarithm, even if no float can hold it: 152.3, 8.214e-10, 3.162e600."""
    if _PLAIN.start <= log10 < _PLAIN.stop:
        return readable(10**log10, digits)
    mantissa, _, carry = f"{10 ** (log10 % 1):.{digits - 1}e}".partition("e")
    return f"{exact(float(mantissa))}e{math.floor(log10) + int(carry)}"
