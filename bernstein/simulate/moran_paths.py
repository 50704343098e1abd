"""Stored pickles of this function name this module."""

from .frequency_paths import moran as moran
