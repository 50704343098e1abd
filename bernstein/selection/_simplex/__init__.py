"""Exact linear programming and convex hulls, in integers."""
