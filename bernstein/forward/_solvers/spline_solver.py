"""The former place of `splines.solver`."""

from .splines.solver import evolved

__all__ = ["evolved"]
