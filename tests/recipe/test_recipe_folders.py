"""Where the recipe writes. Its steps are stand-ins here, so this needs no encoder."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from examples.english import __main__ as recipe


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Give a function that runs the recipe, and returns each step's work and output folders."""
    (tmp_path / "data" / "raw").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recipe, "MODELS", Path("bundled"))

    def run(*options):
        seen = []
        monkeypatch.setattr(recipe, "import_module", lambda _: SimpleNamespace(train=seen.append))
        monkeypatch.setattr("sys.argv", ["recipe", "--data=data", *options])
        recipe.main()
        return [(settings.work, settings.output) for settings in seen]

    return run


@pytest.mark.parametrize(
    ("options", "work", "output"),
    [
        ("", "work", "bundled"),
        ("--work=mine", "mine", "bundled"),
        ("--quick", "work/quick", "work/quick/models"),
        ("--quick --work=mine", "mine", "mine/models"),
        ("--quick --output=made", "work/quick", "made"),
    ],
)
def test_the_default_folders(run, options, work, output):
    assert set(run(*options.split())) == {(Path(work), Path(output))}
    assert Path(work, "teacher.done").is_file() and Path(output).is_dir()


def test_a_quick_run_leaves_every_step_to_a_full_one(run):
    assert len(run("--quick")) == len(run()) == len(recipe.STEPS)
    assert run("--quick") == run() == []
