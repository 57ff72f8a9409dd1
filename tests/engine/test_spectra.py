"""`spectra: true` at any order and shape: dense trials against the limiting laws."""

import numpy as np
import pytest

import tensor_deflation as td
from tensor_deflation.methods import Fit, deflate
from tensor_deflation.methods.spectra import at_first_term
from tensor_deflation.tensors import Dense
from tensor_deflation.theory.spectra import Law


def run(**keys):
    return td.run(**{"beta1": 4, "trials": 2, "spectra": True, "start": "planted"} | keys)


def distance(eigenvalues, law):
    """Give the largest gap between the tails of some eigenvalues and of a law."""
    x = np.linspace(law.edge, 0.02, 400)
    tail = np.cumsum(law.density(x)) * (x[0] - x[1])
    above, below = (np.mean(sign * eigenvalues > x[:, None], axis=1) for sign in (1, -1))
    return np.abs([above - tail, below - tail]).max()


@pytest.mark.parametrize(
    ("shape", "p", "keys", "rival"),
    [
        ((1, 2, 4), 40, {}, (1, 1, 1)),
        ((1, 1, 2, 3), 20, {"method": "power"}, (1, 1, 1, 9)),
        ((1, 1, 1), 80, {"distribution": "rademacher"}, (1, 2, 4)),
        ((1, 1, 1), 120, {"symmetric": True}, (1, 1, 1, 1)),
        ((1, 1, 1, 1), 40, {"symmetric": True, "trials": 3}, (1, 1, 1)),
    ],
)
def test_dense_trials_follow_their_law_and_no_other(shape, p, keys, rival):
    symmetric = keys.get("symmetric", False)
    study, law = run(shape=shape, p=p, **keys), Law(shape, symmetric)
    spectra = np.stack(study.trials.eigenvalues)
    n = p * (1 if symmetric else sum(shape))
    assert spectra.shape[1] == n and study.densities is None
    room = len(shape) / n  # the outliers alone take about this much
    assert distance(spectra.ravel(), law) < 1.5 * max(room, 0.01 * (not symmetric))
    assert distance(spectra.ravel(), Law(rival, symmetric)) > 2 * distance(spectra.ravel(), law)
    assert np.mean(np.abs(spectra) < 1e-6) == pytest.approx(law.atom, abs=room)
    for spectrum, weight in zip(spectra, study.trials.lambda1, strict=True):
        outliers = spectrum[np.abs(spectrum) > 1.3 * law.edge]
        np.testing.assert_allclose(outliers, sorted(law.outliers(weight)), rtol=1e-4)


def test_the_matrix_is_that_of_its_definition():
    rng = np.random.default_rng(0)
    T = rng.normal(size=(2, 3, 4, 5, 3))
    vectors = [rng.normal(size=side) for side in T.shape]

    def block(a, b):
        if a == b:
            return np.zeros((T.shape[a], T.shape[a]))
        rest = [part for m in range(5) if m not in (a, b) for part in (vectors[m], [m])]
        return np.einsum(T, range(5), *rest, [a, b])

    matrix = np.block([[block(a, b) for b in range(5)] for a in range(5)])
    factors = [np.stack([u, u * np.nan])[:, None] for u in vectors]
    found = at_first_term(Dense(T), Fit(np.ones((2, 1)), factors, np.ones(2, bool), np.ones(2)))
    np.testing.assert_allclose(found[0], np.linalg.eigvalsh(matrix), atol=1e-10)
    assert np.isnan(found[1]).all()


def test_every_method_has_a_spectrum_and_the_papers_deflation_has_two_more():
    def copy(tensor, rank, gamma, start, stop):
        return deflate(tensor, rank, gamma, 0, start, stop)

    trials = run(beta1=8, beta2=5, alpha=0.3, p=10, method=["als", "deflation", copy]).trials
    by_method = {name: rows for name, rows in trials.groupby("method")}
    ours, users = (np.stack(by_method[name].eigenvalues) for name in ("deflation", "copy"))
    np.testing.assert_allclose(users, ours, atol=1e-3)  # though it sees other coordinates
    assert trials.eigenvalues.notna().all()
    for name in "eigenvalues_n", "eigenvalues_m":
        assert trials[name].notna().tolist() == (trials.method == "deflation").tolist()


def test_a_matrix_that_would_not_fit_is_refused_before_any_trial():
    with pytest.raises(ValueError, match="for the contraction matrix.*drop 'spectra'"):
        run(shape=[1, 1, 200_000], p=2, trials=1)


def test_the_name_of_the_column_is_taken_only_with_spectra():
    def eigenvalues(fit, truth):
        return fit[0][0]

    assert run(p=5, spectra=False, statistics=[eigenvalues]).trials.eigenvalues.dtype == float
    with pytest.raises(ValueError, match="Rename the function"):
        run(p=5, statistics=[eigenvalues])
