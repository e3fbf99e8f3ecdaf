"""HMM, Brill and constraint taggers, free of spaCy."""
