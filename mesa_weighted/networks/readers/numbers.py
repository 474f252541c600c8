"""Numbers as people save them: 1.5, 1,5, 1e+05, 1,513, 1.513,25, 1 513 and 1'513."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...base.errors import InputError
from ..arcs import checked_weights
from .questions import Question
from .records import Options, option, shown

MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", ".", "..", "x", "\\n"]
)
_PLAIN = b"0123456789.eE+-"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}|[+-]?\d{1,3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d\d)*(?:[{thousands} '’\xa0\u202f\u2009]\d{{3}})+|\d+"
    return re.compile(
        rf"[+−-]?(?:(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf|infinity)",
        re.I | re.A,
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(".,'’ \xa0\u202f\u2009"), mark: ".", "−": "-"}) for mark in ".,"
}


def is_number(text: str) -> bool:
    return any(form.fullmatch(text) for form in _FORMS.values())


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def parse_numbers(
    chunks: Callable[[], Iterable[Sequence[str]]],
    delimiter: str,
    options: Options,
    where: Callable[[int], str],
    role: str = "weight",
) -> np.ndarray:
    """Floats for texts that come in chunks, all read with one decimal mark. Missing values become NaN."""
    # Points that could all be thousands separators, as in 1.513 beside 820, need the careful way below.
    could_be_grouped = (
        delimiter in ("\t", ";", "|")
        and options.decimal is None
        and any("." in "".join(chunk) for chunk in chunks())
        and all(map(_GROUPED.fullmatch, itertools.chain.from_iterable(chunks())))
    )
    if options.decimal != "," and not could_be_grouped:
        with contextlib.suppress(ValueError):
            return np.concatenate([np.empty(0), *map(_plain, chunks())])
    texts = list(itertools.chain.from_iterable(chunks()))
    distinct = [text for text in dict.fromkeys(texts) if not is_missing(text)]
    for text in distinct:
        if not is_number(text):
            raise InputError(
                f"{where(texts.index(text))} has the {role} {shown(text)}, which is not a number. Correct "
                "it, or choose other columns."
            )
    decimal = options.decimal or _decimal_mark(
        distinct, delimiter, options, lambda text: where(texts.index(text)), role
    )
    for text in distinct:
        if not _FORMS[decimal].fullmatch(text):
            raise InputError(
                f"{where(texts.index(text))} has the {role} {shown(text)}, but the decimal mark is "
                f"{decimal!r} elsewhere. Write all {role}s in one way."
            )
    known = {text: _value(text, decimal) for text in distinct}
    return np.array([known.get(text, np.nan) for text in texts])


def weights_from(texts: Sequence[str], options: Options, where: Callable[[int], str]) -> np.ndarray:
    """Checked weights from the fields of a format that is not a table, where the point is the rule."""
    if options.weight is False:
        return np.ones(len(texts))
    return checked_weights(parse_numbers(lambda: [texts], "", options, where), where)


def _plain(texts: Sequence[str]) -> np.ndarray:
    if "".join(texts).encode().translate(None, _PLAIN):
        raise ValueError
    return np.fromiter(map(float, texts), float, len(texts))


def _value(text: str, decimal: str) -> float:
    return float(text.translate(_TO_PLAIN[decimal]))


def _decimal_mark(
    distinct: list[str], delimiter: str, options: Options, where: Callable[[str], str], role: str
) -> str:
    """The mark that fits every number. If both do, the delimiter may tell where the file comes from."""
    fitting = [mark for mark, form in _FORMS.items() if all(map(form.fullmatch, distinct))]
    marked = next((text for text in distinct if "," in text or "." in text), None)
    if marked is None or not fitting:
        return "."
    if fitting == ["."] and not any("," in text for text in distinct):
        return "."
    if len(fitting) == 1:
        options.notes.append(f"Read {shown(marked)} as {_value(marked, fitting[0]):.12g}, and so on.")
        return fitting[0]
    if ("," in marked) != (delimiter == ";") and delimiter != ",":
        raise Question(
            f"{where(marked)} has the {role} {shown(marked)}, whose mark could separate decimals or "
            "thousands.",
            *(
                ({"decimal": mark}, f"if it is {_value(marked, mark):.12g}")
                for mark in (",." if delimiter == ";" else ".,")
            ),
        )
    decimal, other = ",." if delimiter == ";" else ".,"
    options.notes.append(
        f"Read {shown(marked)} as {_value(marked, decimal):.12g}, and so on. If that is wrong, pass "
        f"{option('decimal', other)}."
    )
    return decimal
