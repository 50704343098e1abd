"""Stored pickles of these functions name this module."""

from .leaf_paths import coupled_leaves as coupled_leaves
from .leaf_paths import siegmund as siegmund
