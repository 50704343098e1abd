"""Adaptive splines in y = logit x, which hold where polynomials lose tiny values."""
