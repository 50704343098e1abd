"""Functions that draw on a matplotlib Axes, one module to a subject."""

from .boundaries import log_odds, relative_fixation
from .curves import curve, decomposition, drift, fixation, labelled_curves, sentence
from .fits import (
    allele_counts,
    fitted_locus,
    fitted_spectrum,
    likelihood_profile,
    likelihood_surface,
    p_values,
)
from .graphs import ancestral_graph, coefficients, particle_system
from .histories import history
from .leaves import coupled_paths, leaf_law, leaf_tail, phase_diagram
from .levels import level_sums
from .paths import duality, paths
from .polytopes import front, polytope
from .regions import (
    convex_decomposition,
    cubic_regions,
    diploid_plane,
    drift_by_size,
    fates,
    polygon,
    rate_plane,
    ray,
    shrinking,
)
from .samples import sample_law, sample_spread
from .spectra import frequency_spectra
from .style import DUAL, FORWARD, INK, LOWER_A, MUTED, SERIES, SIMULATION, UPPER_A
from .triangle import triangle

__all__ = [
    "DUAL",
    "FORWARD",
    "INK",
    "LOWER_A",
    "MUTED",
    "SERIES",
    "SIMULATION",
    "UPPER_A",
    "allele_counts",
    "ancestral_graph",
    "coefficients",
    "convex_decomposition",
    "coupled_paths",
    "cubic_regions",
    "curve",
    "decomposition",
    "diploid_plane",
    "drift",
    "drift_by_size",
    "duality",
    "fates",
    "fitted_locus",
    "fitted_spectrum",
    "fixation",
    "frequency_spectra",
    "front",
    "history",
    "labelled_curves",
    "leaf_law",
    "leaf_tail",
    "level_sums",
    "likelihood_profile",
    "likelihood_surface",
    "log_odds",
    "p_values",
    "particle_system",
    "paths",
    "phase_diagram",
    "polygon",
    "polytope",
    "rate_plane",
    "ray",
    "relative_fixation",
    "sample_law",
    "sample_spread",
    "sentence",
    "shrinking",
    "triangle",
]
