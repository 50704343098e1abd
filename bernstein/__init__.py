"""Λ-Wright–Fisher processes with polynomial selection, and their Bernstein duals.

The companion to F. Cordero, S. Hummel and E. Schertzer, "General selection models: Bernstein
duality and minimal ancestral structures", Ann. Appl. Probab. 32(3), 1499–1556 (2022).

>>> import bernstein as bd
>>> model = bd.Model("3x(1-x)(0.1+0.8x)", "beta(alpha=1.5)")
>>> print(f"{bd.fixation_probability(model, 0.3):.7f}")
0.5560571
"""

from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from . import polynomials, selection
from .classification import Classification, classify
from .coalescent import Beta, BolthausenSznitman, Coalescent, Dirac, Kingman, Star
from .drift import Drift
from .errors import AccuracyWarning, ModelError
from .estimate import Estimate
from .model import Model
from .selection import Decomposition, is_graph_minimal, minimal_decomposition

if TYPE_CHECKING:
    from . import backward, closed_forms, forward, inference, plot, simulate
    from .backward import coalescence_matrix, mutation_matrix, selection_matrix, stationary_leaves
    from .forward import Moran
    from .population import Population
    from .questions.absorption_cdf import absorption_time_cdf
    from .questions.absorption_time import mean_absorption_time
    from .questions.bottleneck import mean_bottleneck_time
    from .questions.comparison import Comparison, compare
    from .questions.expectation import expectation, moment, sample_distribution
    from .questions.fixation import fixation_probability
    from .questions.spectrum import frequency_spectrum
    from .questions.stationary_sample import stationary_sample
    from .questions.substitution import substitution_rate

__version__ = "1.0.0"
__all__ = [
    "AccuracyWarning",
    "Beta",
    "BolthausenSznitman",
    "Classification",
    "Coalescent",
    "Comparison",
    "Decomposition",
    "Dirac",
    "Drift",
    "Estimate",
    "Kingman",
    "Model",
    "ModelError",
    "Moran",
    "Population",
    "Star",
    "absorption_time_cdf",
    "backward",
    "classify",
    "closed_forms",
    "coalescence_matrix",
    "compare",
    "expectation",
    "fixation_probability",
    "forward",
    "frequency_spectrum",
    "inference",
    "is_graph_minimal",
    "mean_absorption_time",
    "mean_bottleneck_time",
    "minimal_decomposition",
    "moment",
    "mutation_matrix",
    "plot",
    "polynomials",
    "sample_distribution",
    "selection",
    "selection_matrix",
    "simulate",
    "stationary_leaves",
    "stationary_sample",
    "substitution_rate",
]


def __getattr__(name: str) -> Any:
    """Load the rest on first use, so that importing the package costs little more than numpy."""
    if name.isidentifier() and name[0] != "_" and find_spec(f"{__name__}.{name}"):
        return import_module(f".{name}", __name__)
    if name in __all__:
        questions = (
            f"questions.{file.name}" for file in iter_modules([f"{__path__[0]}/questions"])
        )
        for home in "population", "forward", "backward", *questions:
            if callable(found := getattr(import_module(f".{home}", __name__), name, None)):
                return globals().setdefault(name, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
