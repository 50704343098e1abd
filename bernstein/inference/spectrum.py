"""A site frequency spectrum, and its likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bernstein

from .._common import checks
from .._common.display import Table
from .._common.floats import EPSILON, FloatArray, frozen
from .._common.value import Value
from ..errors import ModelError
from ..estimate import Estimate
from ..history import History
from ..model import Model, require
from ..population import Population
from .series import listed


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Spectrum(Value, Table):
    """How many variable sites have each number of copies of the new allele, in one sample.

    Parameters
    ----------
    sites : array
        ``sites[k-1]`` sites have k copies, for k = 1, …, n-1. They may be fractional, as after a
        projection. NaN, or a masked entry, leaves a class out of the likelihood.
    n : int, optional
        The copies in the sample. A folded spectrum needs it, as its length fits two values of n.
    folded : bool
        Whether k counts the rarer allele, so that it ends at n // 2.
    """

    sites: FloatArray
    n: int
    folded: bool

    def __init__(self, sites: ArrayLike, n: int | None = None, folded: bool = False) -> None:
        try:
            counts: FloatArray = np.ma.filled(np.ma.array(sites, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError):
            counts = checks.floats(sites, "sites")
        if counts.ndim != 1 or not counts.size:
            raise ModelError(
                f"sites = {checks.shown(sites)} is no spectrum",
                "give a flat list of the numbers of sites with 1, 2, … copies, for one population.",
            )
        if (bad := np.flatnonzero((counts < 0) | np.isinf(counts))).size:
            raise ModelError(
                f"{counts[bad[0]]:g} sites have {bad[0] + 1} copies",
                "give finite numbers of sites, none negative.",
            )
        if not np.nansum(counts):
            raise ModelError("the spectrum has no variable site", "give at least one.")
        if checks.choice(folded, "folded", (False, True)) and n is None:
            raise ModelError(
                f"a folded spectrum of {counts.size} classes comes from {2 * counts.size} copies "
                f"or from {2 * counts.size + 1}",
                "give n.",
            )
        n = checks.integer(
            counts.size + 1 if n is None else n, "n", least=2, most=checks.MAX_SAMPLE
        )
        if counts.size != (classes := n // 2 if folded else n - 1):
            raise ModelError(
                f"sites has {counts.size} entries, but {'a folded' if folded else 'an unfolded'} "
                f"spectrum of n = {n} has {classes}",
                f"give those for 1 to {classes} copies, without the sites that do not vary.",
            )
        self.__dict__.update(sites=frozen(counts), n=n, folded=folded)

    def expected(
        self, model: Model | Population | History, *, misidentified: float = 0, **options: Any
    ) -> Estimate:
        """The model's spectrum, scaled to as many sites as this one has.

        Parameters
        ----------
        model, misidentified, **options
            As for `log_likelihood`.

        Examples
        --------
        >>> print(f"{Spectrum([30, 14, 11]).expected(Model('neutral')):.1f}")
        [30.0 15.0 10.0]
        """
        log, relative, method = self._log_shares("expected", model, misidentified, options)
        return Estimate.from_log(
            log + np.log(np.nansum(self.sites)), relative + relative.max(), method
        )

    def log_likelihood(
        self, model: Model | Population | History, *, misidentified: float = 0, **options: Any
    ) -> Estimate:
        """Σ sites · log p, where p is the model's spectrum as a law on the classes.

        The sites count as independent. Linked sites are not, so their likelihood is a composite
        one: its best fit is sound, and its intervals are too narrow. The multinomial factor does
        not depend on the model and is left out.

        Parameters
        ----------
        model : Model, Population or History
            With no mutation: every site has had one, and a is the new allele. A history is
            sampled at time 0.
        misidentified : float
            The share e of sites at which old and new allele are mistaken for each other, so that
            p_k is proportional to (1-e) ξ_k + e ξ_{n-k}. It does not change a folded spectrum.
        **options
            method and tol, as for `bernstein.frequency_spectrum`.

        Examples
        --------
        >>> print(f"{Spectrum([30, 14, 11]).log_likelihood(Model('neutral')):.4f}")
        -55.1263
        """
        log, relative, method = self._log_shares("log_likelihood", model, misidentified, options)
        seen = self.sites > 0
        value = self.sites[seen] @ log[seen]
        if value == -np.inf:
            k = np.flatnonzero(seen & np.isinf(log))[0] + 1
            return Estimate(value, 0, "exact", f"the model has no site with {k} copies")
        # The shares add up to 1, so an error counts as far as the data differ from the model.
        counted, total = ~np.isnan(self.sites), self.sites[seen].sum()
        residuals = np.abs(self.sites - total * np.exp(log))[counted]
        error = residuals @ relative[counted] + self.sites[seen] @ relative[seen] ** 2
        error += total * (np.exp(log[counted]) @ relative[counted]) ** 2
        if relative[seen].max() > 0.5:  # such an entry may be 0
            error = np.inf
        return Estimate(value, error + 8 * EPSILON * (total - value), method)

    def _log_shares(
        self, asked: str, model: Any, misidentified: Any, options: dict[str, Any]
    ) -> tuple[FloatArray, FloatArray, str]:
        """log p, and the relative error of each entry before it is divided by their sum."""
        wrong = checks.real(misidentified, "misidentified", least=0, most=1)
        limit: Any = model.model if isinstance(model, Population | History) else model
        require(limit, f"Spectrum.{asked}", history=True, function=True)
        xi = bernstein.frequency_spectrum(limit, self.n, folded=self.folded, **options)
        if np.any(xi.log_value == np.inf):
            raise ModelError(
                f"this model's spectrum is infinite ({xi.reason}), so it has no shape to fit",
                "take weaker selection for a.",
            )
        with np.errstate(all="ignore"):
            known = np.isfinite(xi.log_value)  # the other entries are 0, to within their errors
            log = np.where(known, xi.log_value, np.log(xi.error))
            error = np.where(known, log + np.log(xi.relative_error), log)
            if not self.folded:
                kept, swapped = np.log1p(-wrong), np.log(wrong)
                log, error = (np.logaddexp(kept + v, swapped + v[::-1]) for v in (log, error))
            relative = np.nan_to_num(np.exp(error - log))
        return log - np.logaddexp.reduce(log[~np.isnan(self.sites)]), relative, xi.method

    def _rows(self) -> list[tuple[str, str]]:
        kind = "folded" if self.folded else "unfolded"
        return [("sample", f"{self.n:,} copies, {kind}"), ("sites", listed(self.sites))]
