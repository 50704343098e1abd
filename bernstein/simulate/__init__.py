"""All that draws random numbers: paths of X, L and V, graphs, and samples.

``rng`` is whatever `numpy.random.default_rng` takes. One seed gives one result, whatever the
number of ``threads``, and a result's ``.seed`` replays it.
"""

from .frequency_paths import moran, wright_fisher
from .graphs import ancestral_graph, colouring, genealogy, particle_system, thin
from .invariant_vectors import stationary_coefficients
from .leaf_paths import bottleneck_times, coefficients, coupled_leaves, leaves, siegmund
from .results import CoefficientPaths, Paths

__all__ = [
    "CoefficientPaths",
    "Paths",
    "ancestral_graph",
    "bottleneck_times",
    "coefficients",
    "colouring",
    "coupled_leaves",
    "genealogy",
    "leaves",
    "moran",
    "particle_system",
    "siegmund",
    "stationary_coefficients",
    "thin",
    "wright_fisher",
]
