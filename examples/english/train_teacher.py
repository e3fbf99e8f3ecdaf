"""Train the benepar parser whose trees teach the bundled parsers. Needs the `benepar` extra."""

from __future__ import annotations

import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from benepar.nkutil import HParams
from benepar.parse_chart import ChartParser
from benepar.ptb_unescape import guess_space_after
from torch.nn.functional import cross_entropy
from transformers import AutoModel

from examples.english import teacher
from spacy_hmm.corpora import read_sentences
from spacy_hmm.evaluation.brackets import score_trees
from spacy_hmm.files import atomic_write
from spacy_hmm.trees.spans import tree_spans
from spacy_hmm.trees.tree import Tree

ENCODER = "sentence-transformers/all-MiniLM-L12-v2"
EPOCHS = 8
SUBWORDS_A_STEP = 400  # about 16 sentences
ENCODER_RATE = 1.5e-4
HEAD_RATE = 1e-3
WARM_UP_STEPS = 150


@dataclass
class Lesson:
    """One gold tree, as the network reads it."""

    encodings: tuple[Any, Any]  # with a space after every word, and spaced as running text
    span_labels: torch.Tensor
    tags: torch.Tensor

    @property
    def size(self) -> int:
        return len(self.encodings[0]["input_ids"])


def checkpoint_path(work: Path) -> Path:
    return work / "teacher" / "teacher.pt"


def gold_trees(data: Path, split: str) -> list[Tree]:
    paths = (data / "masc" / split, data / "gum" / f"{split}.ptb.gz")
    return [s.tree for path in paths for s in read_sentences(path) if s.tree is not None]


def label_chains(tree: Tree) -> dict[tuple[int, int], str]:
    chains: dict[tuple[int, int], list[str]] = {}
    for start, end, label in tree_spans(tree):
        chains.setdefault((start, end), []).append(label)
    return {span: teacher.CHAIN_SEPARATOR.join(labels) for span, labels in chains.items()}


def build_parser(trees: Sequence[Tree], encoder: str = ENCODER) -> ChartParser:
    labels = sorted({label for tree in trees for label in label_chains(tree).values()})
    tags = sorted({tag for tree in trees for _, tag in tree.tagged()})
    hparams = HParams(
        use_pretrained=True,
        pretrained_model=encoder,
        use_chars_lstm=False,
        use_encoder=False,
        d_model=768,
        d_label_hidden=256,
        d_tag_hidden=256,
        predict_tags=True,
        tag_loss_scale=1.0,
        force_root_constituent=False,
    )
    parser = ChartParser(
        tag_vocab={tag: i for i, tag in enumerate(tags)},
        label_vocab={label: i for i, label in enumerate(["", *labels])},
        char_vocab=None,
        hparams=hparams,
    )
    # Nearly every span is no phrase: start from that prior.
    torch.nn.init.constant_(parser.f_label[-1].bias, -6.0)
    # On a CPU, the default attention makes a training step 40% slower.
    parser.pretrained_model = AutoModel.from_pretrained(encoder, attn_implementation="eager")
    parser.pretrained_model.embeddings.word_embeddings.requires_grad_(False)
    return parser


def prepare(parser: ChartParser, tree: Tree) -> Lesson:
    words = tree.leaves()
    chart = torch.zeros(len(words), len(words), dtype=torch.long)
    for (start, end), label in label_chains(tree).items():
        chart[start, end - 1] = parser.label_vocab[label]
    first, last = torch.triu_indices(len(words), len(words))
    return Lesson(
        (teacher.encode(parser, words), teacher.encode(parser, words, guess_space_after(words))),
        chart[first, last],
        torch.tensor([parser.tag_vocab[tag] for _, tag in tree.tagged()]),
    )


def make_batches(lessons: Sequence[Lesson], rng: random.Random) -> list[list[Lesson]]:
    """Group sentences of about one length, so that little is padding."""
    batches: list[list[Lesson]] = [[]]
    size = 0
    for lesson in sorted(lessons, key=lambda lesson: lesson.size * rng.uniform(0.95, 1.05)):
        if size >= SUBWORDS_A_STEP:
            batches.append([])
            size = 0
        batches[-1].append(lesson)
        size += lesson.size
    rng.shuffle(batches)
    return batches


def batch_loss(parser: ChartParser, batch: Sequence[Lesson], rng: random.Random) -> torch.Tensor:
    """Classify each span on its own, which needs no decoding while training."""
    with teacher.half_precision():
        scores = teacher.score(parser, [rng.choice(lesson.encodings) for lesson in batch])
    spans = cross_entropy(scores.spans, torch.cat([x.span_labels for x in batch]), reduction="sum")
    tags = cross_entropy(scores.tags, torch.cat([x.tags for x in batch]), reduction="sum")
    return (spans + tags) / SUBWORDS_A_STEP


def make_optimizer(parser: ChartParser) -> torch.optim.Optimizer:
    encoder: list[torch.Tensor] = []
    heads: list[torch.Tensor] = []
    for name, weights in parser.named_parameters():
        if weights.requires_grad:
            (encoder if name.startswith("pretrained_model.") else heads).append(weights)
    groups = [{"params": encoder, "lr": ENCODER_RATE}, {"params": heads, "lr": HEAD_RATE}]
    return torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)


def bracket_f1(parser: ChartParser, trees: Sequence[Tree]) -> float:
    return score_trees(trees, teacher.parse(parser, [tree.leaves() for tree in trees])).f1


def save(parser: ChartParser, path: Path) -> None:
    with atomic_write(path) as stream:
        torch.save({"config": parser.config, "state_dict": parser.state_dict()}, stream)


def train(data: Path, work: Path, output: Path) -> None:
    """Write the teacher under `work`. It is not bundled, so `output` is left alone."""
    torch.manual_seed(0)
    rng = random.Random(0)
    trees, dev = gold_trees(data, "train"), gold_trees(data, "dev")
    parser = build_parser(trees)
    lessons = [prepare(parser, tree) for tree in trees]
    epochs = [make_batches(lessons, rng) for _ in range(EPOCHS)]
    steps = sum(map(len, epochs))
    optimizer = make_optimizer(parser)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / WARM_UP_STEPS, 1.0, 1.5 * (1 - step / steps))
    )
    path = checkpoint_path(work)
    best = -1.0
    for epoch, batches in enumerate(epochs, 1):
        parser.train()
        for batch in batches:
            batch_loss(parser, batch, rng).backward()
            torch.nn.utils.clip_grad_norm_(parser.parameters(), 2.0, foreach=True)
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
        f1 = bracket_f1(parser, dev)
        minutes = time.process_time() / 60
        print(f"teacher: epoch {epoch}, dev F1 {f1:.2%}, {minutes:.1f} CPU minutes", flush=True)
        if f1 > best:
            best = f1
            save(parser, path)
    parser = ChartParser.from_trained(path)
    print(f"teacher: test F1 {bracket_f1(parser, gold_trees(data, 'test')):.2%}")
