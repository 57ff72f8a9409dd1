import json
import subprocess
import sys
import tempfile

import matplotlib
import numpy as np
import pytest
import scipy.io
from tensorly import cp_to_tensor

import tensor_deflation as td
from tensor_deflation import cli

TENSOR, _ = td.spiked_tensor((8, 5), 0.3, (20, 15, 10), seed=0)
FIT = td.decompose(TENSOR, 2)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", tensor=TENSOR)

    def decompose(*arguments):
        status = cli.main(["decompose", "--rank", "2", *arguments])
        return status, *capsys.readouterr()

    return decompose


def test_the_table(run):
    status, out, err = run("data.npz", "--quiet")
    report = td.assess(TENSOR, FIT)
    rows = np.array([line.split() for line in out.splitlines()[4:6]], float)
    expected = np.c_[[0, 1], FIT.weights, report.weights, report.alignments.T]
    np.testing.assert_allclose(rows, expected, atol=1e-3)
    assert (status, err) == (0, "") and "reliable: yes" in out


def test_json_stays_clean_while_progress_shows(run, monkeypatch):
    monkeypatch.setattr(cli, "SECONDS_BETWEEN_REPORTS", 0)
    scipy.io.savemat("two.mat", {"a": -TENSOR[:5], "b": TENSOR})
    status, out, err = run("two.mat", "--array", "b", "--json", "--noise-std", "0.15")
    result = json.loads(out)
    assert status == 0 and "iteration 1" in err
    assert result["shape"] == [20, 15, 10] and result["noise_std"] == pytest.approx(0.15)
    np.testing.assert_allclose(result["fitted_weights"], FIT.weights)


def test_an_unreliable_fit_gives_reasons_and_nulls(run):
    np.save("noise.npy", np.random.default_rng(0).standard_normal((8, 8, 8)))
    result = json.loads(run("noise.npy", "--rank", "1", "--json")[1])
    assert not result["reliable"] and result["weights"] == [None]
    status, out, _ = run("noise.npy", "--rank", "1", "--plot", "noise.svg")
    assert status == 0 and "reliable: NO" in out and "pure noise" in out and "nan" not in out


def test_the_table_gives_standard_errors_and_their_standing(run):
    out, report = run("data.npz")[1], td.assess(TENSOR, FIT)
    rows = np.array([line.split()[:5] for line in out.splitlines()[8:10]], float)
    expected = np.c_[report.weights_se, report.alignments_se.T]
    np.testing.assert_allclose(rows[:, 1:], expected, rtol=0.05)
    assert "not proved" in out and out.count("not to be believed") == sum(
        ~report.intervals_reliable
    )


def test_the_array_and_its_holes_are_named(run):
    tensor = TENSOR.copy()
    tensor[3, 4, :7] = np.nan
    scipy.io.savemat("eem.mat", {"eem": {"X": tensor}})
    assert "array: eem.X; missing entries: 7 (0.2%)" in run("eem.mat")[1]
    result = json.loads(run("eem.mat", "--json", "--array", "eem.X")[1])
    assert (result["array"], result["missing"], result["reliable"]) == ("eem.X", 7, True)


def test_split_halves_replace_predictions_that_do_not_apply(run):
    noise = np.random.default_rng(0).standard_normal(TENSOR.shape) / 10
    np.save("uneven.npy", 30 * cp_to_tensor(FIT) + noise * np.r_[10, np.ones(9)] / 2)
    out = run("uneven.npy", "--quiet")[1]
    assert "predicted alignment" not in out and "agreement between halves of mode 0" in out
    assert "not whether it is true" in " ".join(out.split())
    result = json.loads(run("uneven.npy", "--json", "--split-mode", "1")[1])
    assert result["alignments"] == result["alignments_se"] == [[None, None]] * 3
    assert result["split_halves"]["agreement"][1] == [None, None]
    assert min(result["split_halves"]["agreement"][0]) > 0.95
    assert json.loads(run("uneven.npy", "--json", "--no-halves")[1])["split_halves"] is None


def test_rank_zero_is_an_answer_in_words(run):
    np.save("noise.npy", np.random.default_rng(0).standard_normal((12, 12, 12)))
    status, out, _ = run("noise.npy", "--rank", "auto", "--save", "fit.npz", "--plot", "fit.png")
    assert status == 0 and "Rank 0: the tensor looks like white noise" in out
    saved = td.load_factors("fit.npz")
    assert saved.factors[0].shape == (12, 0) and saved.evidence.startswith("Rank 0")


def test_the_plot_ignores_the_users_settings(run, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": r"\nosuchcommand"}):
        assert run("data.npz", "--plot", "fit.png")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_factors_and_plot_are_saved(run, tmp_path):
    assert run("data.npz", "--save", "my fit.npz", "--plot", "$a_b$.png")[0] == 0
    np.testing.assert_equal(tuple(td.load_factors("my fit.npz")), tuple(FIT))
    assert (tmp_path / "$a_b$.png").read_bytes().startswith(b"\x89PNG")
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--save", "./data.npz"], "is the input file"),
        (["--save", "link.npz"], "is the input file"),
        (["--save", "absent/fit.npz"], "cannot write in the folder absent"),
        (["--save", "folder.npz"], "it is a folder"),
        (["--plot", "fit.bmp"], "must end in .png"),
        (["--noise-std", "-1"], "noise_std"),
        (["--array", "other"], "no array named"),
    ],
)
def test_mistakes_are_refused_before_the_fit(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.setattr(cli, "decompose", lambda *_, **__: pytest.fail("the fit began"))
    (tmp_path / "link.npz").symlink_to("data.npz")
    (tmp_path / "folder.npz").mkdir()
    status, out, err = run("data.npz", *arguments)
    assert (status, out) == (1, "") and message in err
    np.testing.assert_array_equal(td.read_tensor("data.npz"), TENSOR)


def test_a_fit_outlives_the_loss_of_its_output_folder(run, tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(cli, "decompose", lambda *_, **__: (tmp_path / "out").rmdir() or FIT)
    status, out, err = run("data.npz", "--save", "out/fit.npz")
    assert status == 1 and "reliable: yes" in out
    kept = err.split("kept as ")[1].strip()
    np.testing.assert_array_equal(td.load_factors(kept).weights, FIT.weights)


def test_an_error_is_one_line_and_a_failing_status(tmp_path):
    (tmp_path / "broken.mat").write_text("not a MATLAB file")
    code = "import sys; from tensor_deflation.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "decompose", tmp_path / "broken.mat", "--rank", "2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "damaged" in done.stderr


def test_init_makes_a_project(tmp_path, capsys):
    assert cli.main(["init", str(tmp_path / "project")]) == 0
    assert (tmp_path / "project" / "Snakefile").is_file()
    message = capsys.readouterr().out
    assert "the paper's sweeps" in message
    assert "docs/manual.md" in message and (tmp_path / "project/docs/manual.md").is_file()
