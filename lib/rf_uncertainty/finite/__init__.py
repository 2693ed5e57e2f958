"""Finite size: data, training algorithms, experiments, and tools for a user's own arrays."""
