"""Adapters between the algorithms and spaCy."""
