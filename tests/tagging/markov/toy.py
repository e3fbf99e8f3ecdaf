"""Small corpora and models for the HMM's tests."""

import numpy as np

from spacy_hmm import Hmm

TEXT = """
the/DT dog/NN barks/VBZ ./.
the/DT cat/NN sleeps/VBZ ./.
a/DT race/NN ends/VBZ ./.
the/DT race/NN started/VBD ./.
the/DT long/JJ race/NN ended/VBD ./.
we/PRP want/VBP to/TO race/VB ./.
they/PRP like/VBP to/TO walk/VB ./.
the/DT walk/NN helped/VBD Anna/NNP ./.
dogs/NNS like/VBP the/DT barks/NNS ./.
Boris/NNP jumped/VBD like/IN a/DT cat/NN ./.
"""
CORPUS = [
    [(token.split("/")[0], token.split("/")[1]) for token in line.split()]
    for line in TEXT.strip().splitlines()
]
RAW = [[word for word, _ in sentence] for sentence in CORPUS]


def random_corpus(seed, n_sentences=40, tags="ABC", words=("x", "y", "z", "X", "xy")):
    rng = np.random.default_rng(seed)
    return [
        [(str(rng.choice(words)), str(rng.choice(list(tags)))) for _ in range(rng.integers(1, 5))]
        for _ in range(n_sentences)
    ]


def random_tables(seed, *, with_end, zeros=0.0):
    """Return arrays for three tags and four words: start, transitions (then end), emissions."""
    rng = np.random.default_rng(seed)

    def rows(*shape):
        table = rng.random(shape) * (rng.random(shape) >= zeros)
        table[:, 0] += 0.01
        return table / table.sum(axis=1, keepdims=True)

    return rows(1, 3)[0], rows(3, 3 + with_end), rows(3, 4)


def hmm_from_arrays(start, steps, emissions):
    return Hmm.from_tables(
        dict(zip("ABC", start, strict=True)),
        {tag: dict(zip("ABC", row, strict=False)) for tag, row in zip("ABC", steps, strict=True)},
        {
            tag: dict(zip("wxyz", row, strict=True))
            for tag, row in zip("ABC", emissions, strict=True)
        },
        dict(zip("ABC", steps[:, 3], strict=True)) if steps.shape[1] > 3 else None,
    )
