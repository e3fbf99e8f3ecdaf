"""Constraint tagging: rules that strike out a word's possible tags by context."""
