"""Step sizes for Algorithm 1: the paper's, or balanced as it runs."""

import numpy as np

from tfpaper import _checks
from tfpaper.convex._recursion import Bounds, State, Steps


def fixed(tau: float | None, mu: float | None, rho: float, norm_squared: float) -> Steps:
    """The paper's one τ and one μ, if they meet its condition."""
    tau = _checks.number("tau", 0.5 if tau is None else tau, above=0)
    mu = _checks.number("mu", 0.2 if mu is None else mu, above=0)
    if (product := tau * mu * max(norm_squared, 1)) > 1 + 1e-12:
        raise ValueError(
            f"tau={tau:g} and mu={mu:g} break the convergence condition τμ‖L‖² ≤ 1: "
            f"with this penalty the product is {product:g}"
        )
    return Steps(tau, mu, tau, mu, rho)


class Balance:
    """Separate steps for (x, u) and (σ, v), each pair at the limit of the convergence condition.

    A pair converges fastest when τ is near the ratio of the distances that its primal and dual
    variable have yet to go. The distances just travelled stand in for those. Steps change after 20,
    40, 80, ... iterations, and between changes this is Chambolle and Pock's method in a diagonal
    metric. docs/methods/convex.md says on which clip the constants were chosen.
    """

    def __init__(self, state: State, flat: Bounds, rho: float) -> None:
        term = self._term = state.term
        penalty, size = term.value(term.forward(state.sigma)), term.total(state.sigma) or 1.0
        ratio = np.sqrt(1 + 2 * penalty / size)  # |x| / σ at the best multiple of the first σ
        self._tau = np.array([5 / ratio, 15 / ratio**3])
        if 4 * flat.upper < size * ratio:  # λ is so large that a constant σ is far the better start
            state.sigma[...], self._tau = flat.sigma, np.array([5, 0.05])
        self._limits = self._tau * [[1e-4], [1e2]]  # a variable at rest must not run τ away
        self._anchor, self._rho, self._due = state.copy(), rho, 20

    @property
    def steps(self) -> Steps:
        tau_x, tau_sigma = self._tau.tolist()
        mu_v = 1 / (tau_sigma * self._term.norm_squared)
        return Steps(tau_x, 1 / tau_x, tau_sigma, mu_v, self._rho)

    def update(self, iteration: int, state: State) -> None:
        if iteration < self._due:
            return
        now, then, term = state.midpoint(self.steps), self._anchor, self._term
        primal = np.array([term.norm(now.x - then.x), term.norm(now.sigma - then.sigma)])
        dual = [term.norm(now.G.forward(now.z - then.z)), term.dual_norm(now.v - then.v)]
        wanted = primal * [2, 4 / np.sqrt(term.norm_squared)] / np.maximum(dual, 1e-12)
        change = np.sqrt(np.clip(wanted / self._tau, 0.1, 10))
        self._tau = np.clip(self._tau * change, *self._limits)
        self._anchor, self._due = now, 2 * iteration
