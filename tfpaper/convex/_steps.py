"""Algorithm 1 with its two choices of step sizes: the paper's, or balanced as it runs."""

from dataclasses import replace

import numpy as np

from tfpaper import _checks
from tfpaper.convex._recursion import Bounds, State, Steps

_FIRST_BALANCING = 20  # the iteration at which balanced steps first change


def checked(tau: float | None, mu: float | None, rho: float, norm_squared: float) -> Steps:
    """The paper's one τ and one μ, if they meet its condition for an operator B of this ‖B‖²."""
    tau = _checks.number("tau", 0.5 if tau is None else tau, above=0)
    mu = _checks.number("mu", 0.2 if mu is None else mu, above=0)
    product = tau * mu * max(norm_squared, 1)
    if product > 1 + 1e-12:
        raise ValueError(
            f"tau={tau:g} and mu={mu:g} break the convergence condition τμ‖L‖² ≤ 1: "
            f"with this penalty the product is {product:g}"
        )
    return Steps(tau_x=tau, mu_u=mu, tau_sigma=tau, mu_v=mu, rho=rho)


class Fixed:
    """The paper's method: the same steps throughout."""

    def __init__(self, state: State, steps: Steps) -> None:
        self._state = state
        self._steps = steps

    def bounds(self) -> Bounds:
        return self._state.midpoint(self._steps).bounds()

    def advance(self) -> None:
        self._state.iterate(self._steps)


class Balanced:
    """Separate steps for (x, u) and (σ, v), each pair at the limit of the convergence condition.

    A pair converges fastest when τ is near the ratio of the distances that its primal and dual
    variable have yet to go. The distances just travelled stand in for those. Steps change after 20,
    40, 80, ... iterations, and between changes this is Chambolle and Pock's method in a diagonal
    metric. The constants were found by trial; docs/methods/convex.md says on which clip.
    """

    def __init__(self, state: State, rho: float) -> None:
        self._state = state
        self._rho = rho
        self._flat = state.flat()

        # Of all multiples of the starting σ = |x|, the cheapest is σ / ratio, at a cost of
        # size * ratio. A strong penalty thus means a small σ, which needs small steps.
        term = state.term
        size = term.total(state.sigma) or 1.0
        penalty = term.value(term.forward(state.sigma))
        ratio = float(np.sqrt(1 + 2 * penalty / size))
        if 4 * self._flat.upper < size * ratio:
            # λ is so large that a constant σ is by far the better start.
            state.sigma[...] = self._flat.sigma
            self._tau_x = _Tau(5.0)
            self._tau_sigma = _Tau(0.05)
        else:
            self._tau_x = _Tau(5 / ratio)
            self._tau_sigma = _Tau(15 / ratio**3)

        self._anchor = state.copy()  # where the iterates were when the steps last changed
        self._coming_iteration = 1
        self._next_balancing = _FIRST_BALANCING

    def bounds(self) -> Bounds:
        bounds = self._state.midpoint(self._steps()).bounds()
        # A huge λ makes the last ripples in σ costly, so a constant σ competes too.
        if self._flat.upper < bounds.upper:
            return replace(self._flat, lower=bounds.lower, residual=bounds.residual)
        return bounds

    def advance(self) -> None:
        self._state.iterate(self._steps())
        self._coming_iteration += 1
        if self._coming_iteration == self._next_balancing:
            self._balance()
            self._next_balancing *= 2

    def _steps(self) -> Steps:
        return Steps(
            tau_x=self._tau_x.value,
            mu_u=1 / self._tau_x.value,
            tau_sigma=self._tau_sigma.value,
            mu_v=1 / (self._tau_sigma.value * self._state.term.norm_squared),
            rho=self._rho,
        )

    def _balance(self) -> None:
        term = self._state.term
        now = self._state.midpoint(self._steps())
        then = self._anchor
        self._tau_x.follow(
            primal_distance=2 * term.norm(now.x - then.x),
            dual_distance=term.norm(now.G.forward(now.z - then.z)),
        )
        self._tau_sigma.follow(
            primal_distance=4 / np.sqrt(term.norm_squared) * term.norm(now.sigma - then.sigma),
            dual_distance=term.dual_norm(now.v - then.v),
        )
        self._anchor = now


class _Tau:
    """A primal step that adapts cautiously."""

    def __init__(self, value: float) -> None:
        self.value = value
        # A variable that has come to rest would otherwise drive τ to zero or to infinity.
        self._least = 1e-4 * value
        self._most = 1e2 * value

    def follow(self, *, primal_distance: float, dual_distance: float) -> None:
        """Move half way, on a log scale, toward the ratio of the two distances."""
        wanted = primal_distance / max(dual_distance, 1e-12)
        change = np.sqrt(np.clip(wanted / self.value, 0.1, 10))
        self.value = float(np.clip(self.value * change, self._least, self._most))
