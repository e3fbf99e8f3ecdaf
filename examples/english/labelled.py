"""The teacher's labels, in shards under `work`: trees, and the probabilities behind them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from examples.english.settings import Settings
from spacy_hmm.arrays import Floats, Ints
from spacy_hmm.corpora import Sentence, read_sentences
from spacy_hmm.errors import DataError
from spacy_hmm.files import atomic_write
from spacy_hmm.trees.tree import Tree


class Beliefs(NamedTuple):
    """How likely each tag and phrase of a sentence is. Phrases that are left out have no chance."""

    words: list[str]
    tags: Floats  # (words, tags); a row of zeros where the tag is not known
    spans: Ints  # (phrases, 3): start, end and label
    shares: Floats  # (phrases,)


class Shard(NamedTuple):
    tags: list[str]
    labels: list[str]  # A unary chain is one label.
    beliefs: list[Beliefs]


def shard_path(settings: Settings, number: int) -> Path:
    return settings.work / "labelled" / f"{number:03}.ptb"


def shard_paths(settings: Settings) -> list[Path]:
    paths = sorted((settings.work / "labelled").glob("*.ptb"))
    if not paths:
        raise DataError(f"{settings.work} has no labelled text. Run the steps teacher and label.")
    return paths


def labelled_sentences(settings: Settings, n_shards: int | None = None) -> Iterator[Sentence]:
    """Yield the model-labelled trees. The sources are mixed throughout, and EWT has its tags."""
    for path in shard_paths(settings)[:n_shards]:
        yield from read_sentences(path)


def write_shard(path: Path, shard: Shard, trees: Sequence[Tree]) -> None:
    words, tags, spans, shares = zip(*shard.beliefs, strict=True)
    with atomic_write(path.with_suffix(".npz")) as stream:
        np.savez(
            stream,
            tag_names=shard.tags,
            labels=shard.labels,
            words=np.frombuffer("\n".join(map("\t".join, words)).encode(), np.uint8),
            n_spans=[len(found) for found in spans],
            tags=np.concatenate(tags, dtype=np.float16),
            spans=np.concatenate(spans),
            shares=np.concatenate(shares),
        )
    with atomic_write(path) as stream:  # Last, since it marks the shard as done.
        stream.write("".join(f"{tree}\n" for tree in trees).encode())


def read_shard(path: Path) -> Shard:
    with np.load(path.with_suffix(".npz")) as file:
        words = [line.split("\t") for line in file["words"].tobytes().decode().split("\n")]
        tags = np.split(file["tags"], np.cumsum([len(found) for found in words])[:-1])
        spans, shares = (
            np.split(file[x], file["n_spans"].cumsum()[:-1]) for x in ("spans", "shares")
        )
        beliefs = list(map(Beliefs, words, tags, spans, shares))
        return Shard(file["tag_names"].tolist(), file["labels"].tolist(), beliefs)
