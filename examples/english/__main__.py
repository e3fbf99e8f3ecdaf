"""Train the bundled English models: every step that is not yet done, or those named."""

import argparse
from importlib import import_module
from pathlib import Path

from examples.english.settings import Settings
from spacy_hmm.files import MODELS

# Each step may read what the ones before it wrote.
STEPS = {
    "teacher": "train_teacher",
    "label": "label_text",
    "span": "train_span",
    "pcfg": "train_pcfg",
    "hmm": "train_hmm",
    "crf": "train_crf",
    "brill": "train_brill",
    "constraints": "train_constraints",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.english", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("--raw", type=Path, help="a folder of plain text (default: DATA/raw)")
    parser.add_argument("--work", type=Path, help="for checkpoints (work, or work/quick)")
    parser.add_argument("--output", type=Path, help="for the models (if quick: WORK/models)")
    parser.add_argument("--encoder", default="FacebookAI/roberta-base", help="for the teacher")
    parser.add_argument("--start-from", type=Path, help="a span_parser model to train further")
    parser.add_argument("--quick", action="store_true", help="train next to nothing, as a check")
    parser.add_argument("steps", nargs="*", metavar="STEP", help=", ".join(STEPS))
    arguments = vars(parser.parse_args())
    named = arguments.pop("steps")
    # A check must not replace the bundled models, or leave steps that a full run takes as done.
    work = arguments["work"] or Path("work/quick" if arguments["quick"] else "work")
    output = arguments["output"] or (work / "models" if arguments["quick"] else MODELS)
    raw = arguments["raw"] or arguments["data"] / "raw"
    settings = Settings(**arguments | {"raw": raw, "work": work, "output": output})
    if unknown := [step for step in named if step not in STEPS]:
        parser.error(f"no step is called {unknown[0]}. Use: {', '.join(STEPS)}.")
    for folder in (settings.data, settings.raw):
        if not folder.is_dir():
            parser.error(f"{folder} is no folder. docs/bundled_models.md gives the layout.")
    for folder in (settings.work, settings.output):
        folder.mkdir(parents=True, exist_ok=True)
    for step in named or STEPS:
        done = settings.work / f"{step}.done"
        if not named and done.exists():
            print(f"== {step} is done. Name it, or delete {done}, to run it again.")
            continue
        print(f"== {step}", flush=True)
        import_module(f"examples.english.{STEPS[step]}").train(settings)
        done.touch()


if __name__ == "__main__":
    main()
