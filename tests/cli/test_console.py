from spacy_hmm.cli import console


def test_a_warning_does_not_bring_out_the_bar_of_short_work(capsys):
    with console.progress("Reading", " words") as bar:
        bar.update(10)
        console.tell("Warning", "two\n  lines")
    assert capsys.readouterr() == ("", "Warning: two lines\n")


def test_a_log_gets_progress_as_whole_lines(capsys, monkeypatch):
    monkeypatch.setattr(console, "LOGGED_PROGRESS_SECONDS", 0)
    with console.progress("Reading", " words") as bar:
        bar.update(1500)
    out, err = capsys.readouterr()
    assert (out, err[-1]) == ("", "\n")
    assert err.split("\n")[-2].startswith("Reading: 1.50k words")
    assert "\r" not in err
