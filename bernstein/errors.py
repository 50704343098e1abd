"""The one exception and the one warning of the package."""

import sys
import warnings


class _Explained(Exception):
    """A message in two parts, which a report can show apart."""

    cause: str
    remedy: str

    def __init__(self, cause: object = "", remedy: str = "") -> None:
        self.cause, self.remedy = str(cause), remedy
        joint = " " if self.cause.endswith((".", "?")) else ". " if remedy[:1].isupper() else "; "
        super().__init__(f"{cause}{joint}{remedy}" if remedy else cause)


class ModelError(_Explained, ValueError):
    """The input is not a model, or the theorem asked for does not apply to it.

    In a notebook it shows as its one line. ``%debug`` still reaches the traceback.

    Parameters
    ----------
    cause : str
        What is wrong. A whole message may be given here alone.
    remedy : str, optional
        What the caller can do about it.
    """

    def _render_traceback_(self) -> list[str]:
        return [f"ModelError: {self}"]


class AccuracyWarning(_Explained, UserWarning):
    """A result is less accurate than was asked for; its ``error`` still holds.

    Parameters
    ----------
    cause : str
        What fell short. A whole message may be given here alone.
    remedy : str, optional
        What the caller can do about it.
    """


class MissedTolerance(AccuracyWarning):
    """tol was missed, and the estimate's ``error`` says by how much.

    A caller that reads the error itself can silence this warning, and keep the others.
    """


MissedTolerance.__name__ = "AccuracyWarning"  # it prints under the name that users can import


def located(place: str, refusal: ModelError) -> ModelError:
    """The same refusal, led by the place at which it arose."""
    return ModelError(f"{place} {refusal.cause}", refusal.remedy)


def warn(cause: str, remedy: str = "", category: type[AccuracyWarning] = AccuracyWarning) -> None:
    """Issue an `AccuracyWarning` at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bernstein."):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(cause, remedy), stacklevel=level)
