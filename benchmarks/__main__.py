"""Run every benchmark, or those named."""

import argparse
import os
from importlib import import_module
from pathlib import Path

AREAS = (
    "hmm",
    "brill",
    "constraints",
    "pcfg",
    "span",
    "dependencies",
    "grammar",
    "startup",
    "streaming",
    "annotate",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of corpora")
    parser.add_argument("areas", nargs="*", metavar="AREA", help=", ".join(AREAS))
    arguments = parser.parse_args()
    if unknown := [area for area in arguments.areas if area not in AREAS]:
        parser.error(f"no benchmark is called {unknown[0]}. Use: {', '.join(AREAS)}.")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is no folder. docs/bundled_models.md gives its layout.")
    # One core for us and for the peers. This must come before NumPy is imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    for area in arguments.areas or AREAS:
        import_module(f"benchmarks.{area}").run(arguments.data)


if __name__ == "__main__":
    main()
