"""Λ-Wright–Fisher processes with polynomial selection, and their Bernstein duals.

The companion to F. Cordero, S. Hummel and E. Schertzer, "General selection models: Bernstein
duality and minimal ancestral structures", Ann. Appl. Probab. 32(3), 1499–1556 (2022).

>>> import bernstein as bd
>>> model = bd.Model("3x(1-x)(0.1+0.8x)", "beta(alpha=1.5)")
>>> print(f"{bd.fixation_probability(model, 0.3):.7f}")
0.5560571
"""

import lazy_loader

__version__ = "1.0.0"
__getattr__, _, _NAMES = lazy_loader.attach_stub(__name__, __file__)  # see __init__.pyi
# A star import leaves these out: `widgets` is often a program's own name for ipywidgets.
__all__ = [name for name in _NAMES if name not in ("forms", "report", "widgets")]


def __dir__() -> list[str]:
    return [*_NAMES, "__version__"]
