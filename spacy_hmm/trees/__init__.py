"""Trees, their bracket notation, transforms, heads and dependencies."""
