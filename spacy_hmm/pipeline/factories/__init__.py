"""Entry points. spaCy imports these in every process, so each loads its component late."""
