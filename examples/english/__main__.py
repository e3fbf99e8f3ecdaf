"""Train the bundled English models: every step in order, or those named."""

import argparse
from importlib import import_module
from pathlib import Path

from spacy_hmm.files import MODELS

# Brill's rules correct the HMM; both parsers learn from the trees that the teacher labels.
STEPS = {
    "hmm": "train_hmm",
    "brill": "train_brill",
    "constraints": "train_constraints",
    "teacher": "train_teacher",
    "label": "label_text",
    "pcfg": "train_pcfg",
    "span": "train_span",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.english", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--work", type=Path, default=Path("work"), help="for checkpoints")
    parser.add_argument("--output", type=Path, default=MODELS, help="for the models")
    parser.add_argument("steps", nargs="*", metavar="STEP", help=", ".join(STEPS))
    arguments = parser.parse_args()
    if unknown := [step for step in arguments.steps if step not in STEPS]:
        parser.error(f"no step is called {unknown[0]}. Use: {', '.join(STEPS)}.")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is no folder. docs/bundled_models.md gives its layout.")
    for folder in (arguments.work, arguments.output):
        folder.mkdir(parents=True, exist_ok=True)
    for step in arguments.steps or STEPS:
        print(f"== {step}", flush=True)
        module = import_module(f"examples.english.{STEPS[step]}")
        module.train(arguments.data, arguments.work, arguments.output)


if __name__ == "__main__":
    main()
