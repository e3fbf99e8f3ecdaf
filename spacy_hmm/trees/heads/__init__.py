"""Dependencies from phrase structure, by head rules written as text."""
