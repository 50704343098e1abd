"""Stored pickles of this function name this module."""

from .expectation import sample_distribution as sample_distribution
