"""Random numbers for initial weights and dropout, which follow spaCy's training seed."""

import numpy as np

from spacy_hmm.arrays import Floats


def new_generator() -> np.random.Generator:
    """Return a fast generator, seeded from the global one that `fix_random_seed` sets."""
    return np.random.Generator(np.random.SFC64(np.random.randint(2**31 - 1)))


def random_weights(shape: tuple[int, ...], deviation: float) -> Floats:
    return new_generator().standard_normal(shape, dtype=np.float32) * np.float32(deviation)


def dropout_mask(shape: tuple[int, ...], rate: float) -> Floats:
    """Return zeros at `rate`, and elsewhere the value that keeps the mean at one."""
    # One random byte a value is several times faster than one random float.
    size = int(np.prod(shape))
    noise = new_generator().bit_generator.random_raw(size // 8 + 1).view(np.uint8)[:size]
    threshold = min(round(rate * 256), 255)
    mask = (noise >= threshold).astype(np.float32).reshape(shape)
    mask *= np.float32(256 / (256 - threshold))
    return mask
