"""Doubts that an option settles. All of a file's are asked at once, with advice that runs as printed."""

import re
import shlex
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...base.errors import InputError

T = TypeVar("T")
Answer = Mapping[str, Any]  # Arguments of `read_network`.
_MOST_QUESTIONS = 5


class Question(InputError):
    """A cause, and the answers that would settle it: the likeliest first, each with what it means."""

    def __init__(self, cause: str, *answers: tuple[Answer, str]) -> None:
        self.cause, self.answers = cause, answers
        offers = (f"{spelled(answer)} {meaning}".strip() for answer, meaning in answers)
        super().__init__(f"{cause} Pass {'; or '.join(offers)}.")

    def in_python(self) -> str:
        """The message without the flags, for a table that no command has read."""
        return re.sub(r" \(--[^)]*\)", "", str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def asking(read: Callable[[Answer], T]) -> T:
    """`read({})`. If that raises a question, its likeliest answer is tried, to find the next."""
    questions: list[Question] = []
    assumed: dict[str, Any] = {}
    obstacle = ""
    while len(questions) < _MOST_QUESTIONS:
        try:
            result = read(assumed)
        except Question as question:
            if not assumed.keys().isdisjoint(question.answers[0][0]):
                break
            questions.append(question)
            assumed |= question.answers[0][0]
        except InputError as error:
            if not questions:
                raise
            obstacle = f" Read in the first way, the file also has a fault: {error}"
            break
        else:
            if not questions:
                return result
            break
    offers = [(assumed, questions[0].answers[0][1] if len(questions) == 1 else "for the likeliest reading")]
    for one in questions:
        others = {name: x for name, x in assumed.items() if name not in one.answers[0][0]}
        # What the first answer gave rise to need not arise with another.
        kept = (
            others
            if one is not questions[0] or not {"layout", "part", "header"} & {*one.answers[0][0]}
            else {}
        )
        offers += [({**kept, **answer}, meaning) for answer, meaning in one.answers[1:]]
    raise InputError(f"{Question(' '.join(one.cause for one in questions), *offers)}{obstacle}") from None


def spelled(answer: Answer) -> str:
    """How some options are written in Python, and in brackets for the shell."""
    python = ", ".join(f"{name}={value!r}" for name, value in answer.items())
    return f"{python} ({' '.join(_flag(name, value) for name, value in answer.items())})"


def _flag(name: str, value: Any) -> str:
    if name == "directed":
        return "--directed" if value else "--undirected"
    text = (
        ",".join(map(str, value))
        if name == "columns"
        else "none"
        if name == "weight" and value is False
        else str(value)
    )
    if name in ("columns", "weight"):
        return f"--{name} {shlex.quote(text)}"
    return f"--read {shlex.quote(f'{name}={text}')}"


def handle(names: list[str], position: int) -> str | int:
    """A column's name, if an option can give it in any shell and mean just that column; else its position."""
    name = names[position] if position < len(names) else ""
    usable = re.fullmatch(r"(?!-|\d+$|(?i:none|false)$)[^,()'\n]{1,60}", name)
    return name if usable and names.count(name) == 1 else position
