"""The parser that learns a PCFG with latent subcategories from a treebank."""
