"""The recipe for the bundled English models. Run `python -m examples.english --data DIR`."""
