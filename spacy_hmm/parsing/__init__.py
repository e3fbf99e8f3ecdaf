"""Grammars and chart parsers, free of spaCy."""
