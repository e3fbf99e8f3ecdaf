"""The machinery behind `Grammar`: hand-written context-free grammars."""
