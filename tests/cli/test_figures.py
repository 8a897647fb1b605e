import pytest

from sigsym.files.disk import atomically

QUICK = ("hedge", "--paths", 2000, "--days", 8, "--level", 1)


def test_both_pictures_are_written_and_nothing_else(run, tmp_path):
    pnl, levels = tmp_path / "pnl.PNG", tmp_path / "levels.svg"
    assert run(*QUICK, "--plot", pnl, "--plot-levels", levels).code == 0
    assert pnl.read_bytes().startswith(b"\x89PNG") and "With signals" in levels.read_text()
    assert set(tmp_path.iterdir()) == {pnl, levels}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--plot a.txt", "no image format"),
        ("--plot-levels absent/a.png", "no folder"),
        ("--plot folder.png", "is a folder"),
        ("--plot a.png --plot-levels ./a.png", "same file"),
    ],
)
def test_a_bad_file_is_refused_before_the_fit(run, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("sigsym.cli.inputs.problems.solved")
    (tmp_path / "folder.png").mkdir()
    result = run(*QUICK, *options.split())
    assert result.code == 2 and cause in result.err


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (file := tmp_path / "a.png").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomically(file) as draft:
        draft.write_text("new")
        raise KeyboardInterrupt
    assert file.read_text() == "old" and list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--history a.png --save ~/a.png", "would overwrite"),
        ("--observed ~/a.png --save a.png", "would overwrite"),
        ("--history ~/a.png --plot a.png", "same file"),
    ],
)
def test_a_tilde_hides_no_input_from_being_overwritten(run, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.png").write_text("100\n101\n")
    result = run("hedge", *options.split())
    assert result.code == 2 and cause in result.err


def test_observed_prices_are_found_under_a_tilde(run, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.csv").write_text("100,101.5\n")
    assert "at a price of 101.5" in run(*QUICK, "--observed=~/a.csv").out
