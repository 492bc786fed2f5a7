"""The errors that the package raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class MalariaError(Exception):
    """Base of every error below."""


class ModelError(MalariaError, ValueError):
    """Bad input: ``cause`` says what, ``key`` where in the model, ``file`` and ``line`` where on disk."""

    def __init__(self, cause: str, key: tuple[str, ...] = (), file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.key, self.file, self.line = cause, key, file, line

    def __str__(self) -> str:
        place = [self.file, f"line {self.line}" if self.line else None, ".".join(self.key)]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.cause}" if where else self.cause


class InputWarning(UserWarning):
    """A file was read, under an assumption that the message states."""


class TroughWarning(UserWarning):
    """An infection came back from so few cases that a real population would have lost it."""


class SlidingWarning(UserWarning):
    """The rates on both sides of a switch led back to it, so the solution was followed along it."""


class AnalysisError(MalariaError):
    """The model is well formed, but this analysis has no answer for it."""


class NotApplicable(AnalysisError):
    """The model breaks an assumption of the analysis; the message says which."""


class Undecided(AnalysisError):
    """An answer may exist, but it was not found within the method's limits."""


class BugWarning(RuntimeWarning):
    """A part of an analysis failed through a fault of ours, not of the model."""


@contextmanager
def at_key(*key: str) -> Iterator[None]:
    """Prefix ``key`` to the place of any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        error.key = (*key, *error.key)
        raise


def unknown(kind: str, name: object, known: Iterable[str]) -> ModelError:
    """The error for a name that does not exist, with the nearest one that does."""
    names, text = list(known), str(name)[:80]
    nearest = [other for other in names if other.lower() == text.lower()] or get_close_matches(text, names, 1, 0.5)
    if nearest:
        hint = f"did you mean {nearest[0]!r}?"
    elif names:
        hint = "known: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    else:
        hint = "there are none"
    return ModelError(f"unknown {kind} {text!r}; {hint}")
