"""The semicircle, Algorithm 1 and tau."""

import numpy as np
import pytest

from tensor_deflation.replication.published import load
from tensor_deflation.theory import paper, spectra


def curve(figure, series):
    rows = load(figure).query("series == @series")
    assert len(rows) == 200
    return rows.x.to_numpy(), rows.y.to_numpy()


def test_published_semicircle():
    x, y = curve("semi_circle_law", "semicircle")
    assert np.abs(spectra.semicircle(x) - y).max() < 1e-6
    assert np.abs(spectra.second_step_density(x, -1) - y).max() < 1e-6


def test_published_second_law():
    x, y = curve("limiting_law", "limit")
    assert np.abs(spectra.second_step_density(x, -0.5711836) - y).max() < 1e-6


@pytest.mark.parametrize("tau", [-2, -0.6, -0.1])
def test_mass_and_second_moment(tau):
    x = np.linspace(-2.5, 2.5, 1001)
    density = spectra.second_step_density(x, tau)
    assert np.trapezoid(density, x) == pytest.approx(1, abs=2e-3)
    assert np.trapezoid(x**2 * density, x) == pytest.approx((4 - 2 * tau) / 9, abs=2e-3)


def test_tau():
    gamma, kappa = 0.85, 0.8
    u3 = np.array([kappa, np.sqrt(1 - kappa**2)]) - gamma * kappa * np.array([1, 0])
    assert spectra.tau(gamma, kappa, "corrected") == pytest.approx(-u3 @ u3)
    assert spectra.tau(gamma, kappa, "paper") == pytest.approx(-0.576)


def test_the_solver_uses_the_fixed_point_of_algorithm_1():
    z, tau = np.array([1.9, 3, 50]), np.array([-1.2, -0.3, -1])
    a = b = np.zeros(3)
    for _ in range(200):
        a, b = spectra.fixed_point_step(a, b, z, tau)
    np.testing.assert_allclose(paper.stieltjes(z + a + 2 * b, tau), (a, b))


@pytest.mark.parametrize(
    ("shape", "density"), [((1, 1, 1), 0.371125), ((1, 2, 4), 0.353672), ((1, 1, 1, 1), 0.351905)]
)
def test_known_densities(shape, density):
    assert spectra.Law(shape).density(0.5) == pytest.approx(density, abs=1e-6)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 2, 4), (1, 1, 2), (1, 1, 2, 3), (1, 1, 200)])
def test_mass_second_moment_and_edge_at_any_shape(shape):
    law, shares = spectra.Law(shape), np.divide(shape, sum(shape))
    angle = (np.arange(2000) + 0.5) * np.pi / 4000  # crowds the points at zero and at the edge
    x, dx = law.edge * np.sin(angle) ** 2, law.edge * np.sin(2 * angle) * np.pi / 4000
    mass = 2 * law.density(x) * dx
    assert mass.sum() + law.atom == pytest.approx(1, abs=2e-4)
    assert mass @ x**2 == pytest.approx(1 - shares @ shares, rel=1e-3)
    inside, outside = law.density([law.edge - 1e-3, law.edge + 1e-3])
    assert inside > 1e-3 and outside == 0
    np.testing.assert_allclose(law.density(-x[::50]), law.density(x[::50]), atol=1e-9)


@pytest.mark.parametrize("order", [3, 4, 5])
def test_the_symmetric_law(order):
    law, x = spectra.Law((1,) * order, symmetric=True), np.linspace(-1, 1, 20001)
    assert law.edge == pytest.approx(2 / np.sqrt(order * (order - 1)))
    assert np.trapezoid(law.density(x), x) == pytest.approx(1, abs=1e-5)
    assert np.trapezoid(x**2 * law.density(x), x) == pytest.approx(law.edge**2 / 4, abs=1e-5)


def test_the_atom_is_no_part_of_the_density():
    law = spectra.Law((1, 2, 4))
    assert law.atom == pytest.approx(1 / 7) and law.density(0) == 0
