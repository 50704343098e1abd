"""The generator (3.4) as a matrix on the increments of a spline in y = logit x.

With primes for derivatives in y, z for the frequency at y + t, and the kernel K of `kernel`,

    A f = s f' + Λ({0}) (f'' - (1-2x) f') / (2x(1-x)) + ∫ K e^(-|t|) (f'' - (1-2z) f')(y + t) dt

plus a finite difference for each atom. With a kernel integrated once, the integrand is x K f' for
t > 0 and -(1-x) K f' for t < 0. A mesh of n cells has n increments and n - 1 equations: the last
is the value of f(1) - f(0). The kernel form follows R. C. Griffiths, Adv. Appl. Probab. 46,
1009–1035 (2014).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from ...._common.floats import EPSILON, FloatArray
from ...._common.quadrature import gauss
from ....density import as_atoms, smooth_densities
from ....model import Model
from .kernel import Kernel
from .mesh import Mesh

_TABLE = 1e-12  # the relative error that summing thousands of logarithms leaves in the kernel
_PAIRS = 2**14  # of a row and an atom in one block, whose terms then fit a processor's cache
_SCAN = np.linspace(-20, 20, 801)  # the y between which equilibria of the drift are sought
_NEAR = 2  # cells on either side of a point's own that get a quadrature rule made for that point


def _short_rule() -> tuple[FloatArray, FloatArray, FloatArray]:
    """A rule on (0, 1) for a singular kernel times a smooth function.

    The kernel is sampled on a logarithmic scale, and the function at a few Chebyshev points. The
    first node stands for all of (0, node).
    """
    edges = np.array([-24, -19, -15, -12, -9.5, -7.5, -6, -4.5, -3, -2, -1, 0])
    logs, weights = (part.ravel() for part in gauss(edges[:-1], np.diff(edges), 8))
    nodes = np.exp(np.append(edges[0], logs))
    points = np.polynomial.chebyshev.chebpts2(8)
    vander = np.polynomial.chebyshev.chebvander
    lagrange = vander(np.append(-1, 2 * nodes[1:] - 1), 7) @ np.linalg.inv(vander(points, 7))
    return nodes, (points + 1) / 2, (nodes * np.append(1, weights))[:, None] * lagrange


_SHORT_NODES, _SHORT_POINTS, _SHORT_WEIGHTS = _short_rule()


class _Terms(NamedTuple):
    """Terms first·f'(y + t) + second·f''(y + t) of the equations `row`."""

    row: np.ndarray
    t: FloatArray
    first: FloatArray
    second: FloatArray


def _terms(row: np.ndarray, t: FloatArray, first: FloatArray, second: FloatArray) -> _Terms:
    return _Terms(*(part.ravel() for part in np.broadcast_arrays(row[:, None], t, first, second)))


@dataclass(frozen=True)
class Equations:
    """(A f)(y)·scale = matrix @ increments, at the collocation points y.

    The scale keeps the entries finite near the ends. `uncertainty` bounds the error of each entry.
    """

    mesh: Mesh
    y: FloatArray
    scale: FloatArray
    matrix: FloatArray
    uncertainty: FloatArray
    has_cusp: bool

    def truncation(self, increments: FloatArray) -> FloatArray:
        """The local errors of solutions, which have kinks wherever a jump leads to a cusp."""
        return self.mesh.truncation(increments, kinks=self.has_cusp)


class Operator:
    """The generator of one model, ready to be collocated on any mesh."""

    def __init__(self, model: Model) -> None:
        coalescent = model.coalescent
        self.selection = model.drift.selection
        self.strength = float(max(map(abs, model.drift.selection_bernstein)))
        self._diffusion = float(coalescent.mass_at_zero) / 2
        self._coalescent, smooth = coalescent, smooth_densities(coalescent)
        self._kernel = Kernel(smooth) if smooth else None
        self._atoms = logits, masses = as_atoms(coalescent, np.arange(-60.0, 60, 2), 3)
        self._rule: tuple[Mesh | None, tuple[FloatArray, FloatArray]] = None, self._atoms
        self.jump_rate = float(masses @ expit(logits) ** -2)
        self.jump_rate += self._kernel.jump_rate if self._kernel else 0

    @cached_property
    def has_cusp(self) -> bool:
        """Whether selection tears X from an unstable equilibrium x* about as fast as jumps come.

        Solutions then behave like |x - x*|^γ, with γ = (rate of jumps)/d'(x*).
        """
        if self._diffusion or (self._kernel and not self._kernel.once):
            return False
        s = self.selection(expit(_SCAN))
        slopes = (np.diff(s) / np.diff(_SCAN))[(s[:-1] < 0) & (s[1:] >= 0)]
        return bool(slopes.size) and (bool(self._kernel) or self.jump_rate < 4 * slopes.max())

    @cached_property
    def traps(self) -> FloatArray:
        """The y next to each stable equilibrium of the drift, where X may stay for very long."""
        s = self.selection(expit(_SCAN))
        return _SCAN[:-1][(s[:-1] > 0) & (s[1:] <= 0)]

    def log_speed(self, y: FloatArray) -> FloatArray:
        """Roughly the logarithm of the speed at which reproduction drives y to the nearer end."""
        log_x = log_expit(y) + log_expit(-y)
        speed = np.full(y.shape, -np.inf)
        if self._diffusion:
            speed = np.log(self._diffusion) - log_x
        if self._kernel:
            speed = np.logaddexp(speed, self._kernel.log_speed(log_x))
        for logit, mass in zip(*self._atoms, strict=True):
            speed = np.logaddexp(speed, np.log(mass) - np.logaddexp(log_expit(logit), log_x))
        return speed

    def _atoms_on(self, mesh: Mesh) -> tuple[FloatArray, FloatArray]:
        """The atoms of Λ, and about two a cell for its rough part, so that both refine together.

        As logit r grows by 1, a jump lands at most 1 further, and as far out as |logit r| or more.
        """
        if self._rule[0] is not mesh and len(self._atoms[0]) > len(self._coalescent.atoms):
            depths = np.abs(mesh.centres)
            edges, least = [0.0], 8 / mesh.size
            while edges[-1] < depths.max():
                edges.append(edges[-1] + 3 * max(mesh.widths[depths >= edges[-1] - 2].min(), least))
            self._rule = mesh, as_atoms(self._coalescent, np.union1d(edges, np.negative(edges)), 6)
        return self._rule[1]

    def collocate(self, mesh: Mesh, *, upwind: float = 1.0) -> Equations:
        """The equations on this mesh. `upwind` is the share of the full upstream shift to apply."""
        between = (mesh.centres[1:] + mesh.centres[:-1]) / 2
        gaps = np.diff(mesh.centres)
        shifts = [self._shift(mesh, between[i], gaps[i]) for i in self._blocks(mesh, len(gaps))]
        return self.equations(mesh, between + upwind * gaps * np.concatenate(shifts))

    def _blocks(self, mesh: Mesh, rows: int) -> list[np.ndarray]:
        """Groups of rows, since each row has terms for each atom, and a rough Λ has thousands."""
        return np.array_split(np.arange(rows), 1 + rows * len(self._atoms_on(mesh)[0]) // _PAIRS)

    def equations(self, mesh: Mesh, y: FloatArray, *, selection: bool = True) -> Equations:
        """The generator, or its neutral part, at any points y within the mesh."""
        log_scale = -np.maximum(self.log_speed(y), 0)
        scale = np.exp(log_scale)
        matrix = np.concatenate(
            [self._rows(mesh, y[i], log_scale[i], selection) for i in self._blocks(mesh, len(y))]
        )
        if self._kernel:
            matrix += self._far(self._kernel, mesh, y, log_scale)

        rounding = 16 * EPSILON + self._coalescent.table_error
        uncertainty = (rounding + (self._kernel.error if self._kernel else 0)) * np.abs(matrix)
        own = mesh.cell(y)  # within these entries, selection can cancel against the jumps
        # A smooth error in the kernel's table acts like the opposite error in s.
        in_s = rounding * self.strength + bool(self._kernel) * _TABLE * np.abs(
            self.selection(expit(y))
        )
        uncertainty[np.arange(len(y)), own] += in_s * scale / mesh.areas[own]
        return Equations(mesh, y, scale, matrix, uncertainty, self.has_cusp)

    def _rows(
        self, mesh: Mesh, y: FloatArray, log_scale: FloatArray, selection: bool
    ) -> FloatArray:
        """The rows of the generator at y, but for the far jumps of a smooth density."""
        terms, leaps = self._near(mesh, y, log_scale, selection)
        matrix = mesh.combine(terms.row, len(y), y[terms.row] + terms.t, terms.first, terms.second)
        if leaps:
            risen, remaining = mesh.ramps(y)
        for row, t, rate in leaps:
            new_risen, new_remaining = mesh.summed_ramps(row, len(y), y[row] + t, rate)
            matrix += new_risen * remaining - new_remaining * risen
        return matrix

    def _shift(self, mesh: Mesh, y: FloatArray, gaps: FloatArray) -> FloatArray:
        """How far to move each point, in cells, so that its equation sees a zigzag in f' best.

        The shift is 0 for pure diffusion and ±1/2 for pure transport. Without it, zigzags would
        run undamped wherever the cells are wide or selection is strong.
        """
        terms, leaps = self._near(mesh, y, -np.maximum(self.log_speed(y), 0), True)
        frequency = np.pi / gaps
        span = np.where(
            terms.t > 0, self._edge(mesh, y, 1)[terms.row], self._edge(mesh, y, -1)[terms.row]
        )
        k = frequency[terms.row]
        window = np.maximum(1 - (terms.t / span) ** 2, 0)
        response = terms.first * window + terms.second * (1j * k * window - 8 * terms.t / span**2)
        response *= window**3 * np.exp(1j * k * terms.t)
        symbol = np.bincount(terms.row, response.real) + 1j * np.bincount(terms.row, response.imag)
        for row, t, rate in leaps:
            np.add.at(symbol, row, rate / (1 / t - 0.5j * frequency[row]))
        return np.arctan2(symbol.real, np.abs(symbol.imag)) / np.pi

    def _near(
        self, mesh: Mesh, y: FloatArray, log_scale: FloatArray, selection: bool
    ) -> tuple[_Terms, list[tuple[np.ndarray, FloatArray, FloatArray]]]:
        """The terms that look a few cells away at most, and atoms' longer leaps (row, t, rate)."""
        row = np.arange(len(y))
        width = mesh.widths[mesh.cell(y)]
        second = np.zeros(len(y))
        if self._diffusion:
            second = self._diffusion * np.exp(log_scale - log_expit(y) - log_expit(-y))
        first = selection * self.selection(expit(y)) * np.exp(log_scale) + second * np.tanh(y / 2)
        parts, leaps = [], []
        logits, masses = self._atoms_on(mesh)
        log_psi = log_expit(logits)
        for sign in (1, -1):
            log_x = log_expit(sign * y)  # the frequency of the type that gains
            if self._kernel:
                edge = self._edge(mesh, y, sign)
                for owner, t, weight in _graded_rule(self._kernel, log_x, log_scale, width, edge):
                    if self._kernel.once:
                        parts.append(_terms(owner, sign * t, sign * weight, 0 * weight))
                    else:
                        tilt = np.tanh((y[owner, None] + sign * t) / 2)
                        parts.append(_terms(owner, sign * t, weight * tilt, weight))
            if logits.size:
                log_odds = logits - log_x[:, None]  # a row for each y, a column for each atom
                step = np.logaddexp(0, log_odds)
                compensation = np.exp(np.log(masses) - log_psi + log_scale[:, None])
                rate = np.exp(np.log(masses) - 2 * log_psi + (log_x + log_scale)[:, None])
                short = step < width[:, None]
                # A short jump is a Taylor remainder plus f'·step, which is nearly the compensation.
                small = short & (log_odds < -2)
                excess = rate * np.where(short, step, 0) - compensation
                odds, atom = np.exp(log_odds[small]), logits[np.nonzero(small)[1]]
                series = np.polynomial.polynomial.polyval(-odds, 1 / np.arange(2, 20))
                excess[small] = compensation[small] * (expit(atom) - odds * series) / expit(-atom)
                first += sign * excess.sum(axis=1)
                t, weight = gauss(0.0, step[short], 6)
                weight *= rate[short, None] * (step[short, None] - t)
                parts.append(_terms(np.nonzero(short)[0], sign * t, 0 * weight, weight))
                if not short.all():
                    leaps.append((np.nonzero(~short)[0], sign * step[~short], rate[~short]))
        parts.append(_Terms(row, np.zeros(len(y)), first, second))
        return _Terms(*map(np.concatenate, zip(*parts, strict=True))), leaps

    @staticmethod
    def _edge(mesh: Mesh, y: FloatArray, sign: int) -> FloatArray:
        """The distance from y to where the far cells begin, upwards (1) or downwards (-1)."""
        above = np.searchsorted(mesh.support, y)
        return np.abs(mesh.support[above + _NEAR if sign > 0 else above - 1 - _NEAR] - y)

    @staticmethod
    def _far(kernel: Kernel, mesh: Mesh, y: FloatArray, log_scale: FloatArray) -> FloatArray:
        """The integral over the far cells, whose Gauss nodes serve all equations."""
        order = 6
        nodes, weights = (
            part.ravel() for part in gauss(mesh.support[:-1], np.diff(mesh.support), order)
        )
        own = np.searchsorted(mesh.support, y) - 1
        cells = np.arange(len(nodes))[:, None] // order
        log_up, log_down = log_expit(y), log_expit(-y)
        values = np.empty((len(nodes), len(y)))
        block = 1 + 16384 // len(y)  # what stays in the processor's cache
        for start in range(0, len(nodes), block):
            part = slice(start, start + block)
            t = nodes[part, None] - y
            distance = np.maximum(np.abs(t), 1e-300)
            log_values = (
                _log_kernel(kernel, np.where(t > 0, log_up, log_down), distance) + log_scale
            )
            far = (np.abs(cells[part] - own) > _NEAR) & (log_values > -700)
            values[part] = (
                np.exp(log_values, where=far, out=np.zeros(t.shape)) * weights[part, None]
            )
        if kernel.once:
            values[nodes[:, None] < y] *= -1
            return mesh.integrate(nodes, values, np.ones(len(nodes)), 0)
        return mesh.integrate(nodes, values, np.tanh(nodes / 2), 1)


def _log_kernel(kernel: Kernel, log_x: FloatArray, t: FloatArray) -> FloatArray:
    """log(K e^-t), or log(K x), for a jump that raises the log-odds of a frequency x by t."""
    return kernel(log_x + t + np.log(-np.expm1(-t))) + (log_x if kernel.once else -t)


def _graded_rule(
    kernel: Kernel, log_x: FloatArray, log_scale: FloatArray, width: FloatArray, edge: FloatArray
) -> list[tuple[np.ndarray, FloatArray, FloatArray]]:
    """Rules (row, t, weight) for kernel × φ over (0, edge), for φ smooth on the scale `width`."""
    row = np.arange(len(log_x))
    short = np.minimum(width, 1)[:, None] / 2
    t = short * _SHORT_NODES
    log_values = _log_kernel(kernel, log_x[:, None], t)
    log_values[:, 0] = kernel.log_mean(log_x + np.log(t[:, 0])) + kernel.once * log_x
    inner = np.exp(log_values + log_scale[:, None]) @ _SHORT_WEIGHTS * short

    span = np.log(edge / short[:, 0])
    panels = np.ceil(span / 1.25).astype(int)
    owner = np.repeat(row, panels)
    place = np.arange(len(owner)) - (np.cumsum(panels) - panels)[owner]
    length = (span / panels)[owner]
    logs, weights = gauss(place * length, length, 9)
    t = short[owner] * np.exp(logs)
    outer = (
        np.exp(_log_kernel(kernel, log_x[owner, None], t) + log_scale[owner, None]) * weights * t
    )
    return [(row, short * _SHORT_POINTS, inner), (owner, t, outer)]
