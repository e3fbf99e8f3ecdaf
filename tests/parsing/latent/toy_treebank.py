"""A seeded treebank in which verbs agree with subjects, though no tag shows it."""

import random

from spacy_hmm.trees.tree import Tree

NOUNS = (["dog", "cat", "duck", "fish"], ["dogs", "cats", "ducks", "men"])
VERBS = (["sees", "likes", "ducks"], ["see", "like", "duck", "fish"])


def toy_trees(n: int, seed: int = 0) -> list[Tree]:
    chance = random.Random(seed)

    def noun_phrase(number: int, depth: int) -> str:
        noun, draw = f"(N {chance.choice(NOUNS[number])})", chance.random()
        if draw < 0.15 and depth < 2:
            return f"(NP {noun_phrase(number, 2)} {prepositional(depth + 1)})"
        if draw < 0.4:
            return f"(NP {noun})"
        return f"(NP (D the) {'(A big)' * chance.choice([0, 0, 1, 2])} {noun})"

    def prepositional(depth: int) -> str:
        preposition = chance.choice(["with", "like"])
        return f"(PP (P {preposition}) {noun_phrase(chance.randrange(2), depth)})"

    def sentence() -> str:
        number = chance.randrange(2)
        rest = noun_phrase(chance.randrange(2), 0) * (chance.random() < 0.7)
        rest += prepositional(0) * (chance.random() < 0.3)
        subject = noun_phrase(number, 0) * (number == 0 or chance.random() < 0.8)
        return f"(ROOT (S {subject} (VP (V {chance.choice(VERBS[number])}) {rest})))"

    return [Tree.from_string(sentence()) for _ in range(n)]
