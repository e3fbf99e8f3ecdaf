"""Corpus file formats."""

from .reader import read_sentences
from .sentence import Sentence

__all__ = ["Sentence", "read_sentences"]
