"""Exercises that check themselves, for the teaching labs."""

from collections.abc import Callable
from typing import Any

import numpy as np


def check_answer(
    exercise: str,
    answer: Any,
    expected: Any,
    *,
    within: float = 0.05,
    arguments: tuple[Any, ...] = (),
    hint: str = "",
) -> None:
    """Print whether a student's answer is right, without giving the right one away.

    Parameters
    ----------
    exercise
        Its number or name.
    answer
        A number, an array, a word, or a function that returns one. `...` and None mean that the
        exercise is still open, which is no error.
    expected
        The right value. Words match whatever their case.
    within
        How far each number may be from the right one, as a fraction of that.
    arguments
        What a function is called with.
    hint
        Shown after a wrong answer.
    """
    if callable(answer):
        answer, fault = _call(answer, arguments)
    else:
        fault = None
    if fault is None and (answer is ... or answer is None):
        verdict = "not answered yet. Put your answer in place of the dots, then run both cells."
    elif fault := fault or _fault(answer, expected, within):
        verdict = f"not yet. {fault} {hint}".rstrip()
    else:
        verdict = "correct."
    print(f"Exercise {exercise}: {verdict}")


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, str | None]:
    try:
        return function(*arguments), None
    except Exception as error:
        return None, f"Your function stopped with {type(error).__name__}: {error}."


def _fault(answer: Any, expected: Any, within: float) -> str | None:
    if isinstance(expected, str):
        same = str(answer).strip().casefold() == expected.casefold()
        return None if same else f"It is not {answer!r}."
    wanted = np.asarray(expected, dtype=float)
    try:
        given = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return "The answer should be made of numbers, with no units."
    if given.squeeze().shape != wanted.squeeze().shape:
        return f"The answer should have the shape {wanted.shape}, and has {given.shape}."
    given = given.reshape(wanted.shape)
    if not np.isfinite(given).all():
        return "The answer holds a NaN or an infinity."
    wrong = ~(np.abs(given - wanted) <= within * np.abs(wanted))
    if not wrong.any():
        return None
    if (given > wanted)[wrong].all() or (given < wanted)[wrong].all():
        return f"That is too {'high' if (given > wanted)[wrong].all() else 'low'}."
    return "Some values are too high and some too low."
