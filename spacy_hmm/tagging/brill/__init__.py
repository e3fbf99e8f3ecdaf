"""Transformation-based tagging: rules, their learner, and their application."""
