"""Algorithms 1 and 2 as the paper prints them: full vectors, and a general minimiser for every step."""

import itertools

import numpy as np
from scipy.optimize import minimize


def merit(c, mu, anchor, beta, clients, most=np.inf):
    """P(phi) and its gradient, for constraints c(phi) <= 0 whose multipliers are at most `most`."""
    units = np.eye(anchor.size)
    read = [j for j, unit in enumerate(units) if np.isnan(c(np.where(unit, np.nan, anchor))).any()]

    def value_and_gradient(phi):
        constraints, kappa = c(phi), 1 / ((clients + 1) * beta)
        s, gradient = np.clip(mu + beta * constraints, 0, most), kappa * (phi - anchor)
        gradient[read] += np.array([c(phi + 1e-30j * units[j]).imag / 1e-30 for j in read]) @ s
        value = s @ constraints - (s - mu) @ (s - mu) / (2 * beta) + kappa / 2 * (phi - anchor) @ (phi - anchor)
        return value, gradient

    return value_and_gradient


def argmin(function, slope, weight, centre, start, floor):
    """The minimum of function + slope . u + weight / 2 |u - centre|^2 over u >= floor."""

    def total(u):
        value, gradient = function(u)
        return value + slope @ u + weight / 2 * (u - centre) @ (u - centre), gradient + slope + weight * (
            u - centre
        )

    options = {"ftol": 0, "gtol": 1e-11, "maxcor": 30}
    return minimize(total, start, jac=True, bounds=[(low, None) for low in floor], options=options).x


def iterates(c, h, phi, settings, most, floors):
    """Yield every phi of Algorithm 2 within Algorithm 1.

    c[0] is global and c[1:] are local, h is the gradient of the objective, and floors[m] bounds u_m below.
    """
    beta, rho, n = settings.beta, settings.rho, len(c) - 1
    mu = [np.zeros(each(phi).size) for each in c]
    for k in itertools.count():
        delta, anchor = settings.s_bar / (k + 1) ** 2, phi
        p = [merit(c[m], mu[m], anchor, beta, n, most[m]) for m in range(n + 1)]
        u, lam = [anchor] * n, [-p[m + 1](anchor)[1] for m in range(n)]
        lam = [np.where(anchor - floors[m] < settings.small_share, np.maximum(lam[m], 0), lam[m]) for m in range(n)]
        for t in itertools.count():
            sent = np.mean([u[m] + lam[m] / rho for m in range(n)], axis=0)
            phi, residual = argmin(p[0], h, n * rho, sent, phi, np.zeros(phi.size)), settings.q**t
            for m in range(n):
                slope = p[m + 1](phi)[1] + lam[m] - rho * (phi - u[m])
                residual += np.abs(np.minimum(slope, phi - floors[m])).max()
                u[m] = argmin(p[m + 1], lam[m], rho, phi, u[m], floors[m])
                lam[m] = lam[m] + rho * (u[m] - phi)
            yield phi
            if residual <= delta:
                break
        before, mu = mu, [np.clip(mu[m] + beta * c[m](phi), 0, most[m]) for m in range(n + 1)]
        moved = max(np.abs(new - old).max() for new, old in zip(mu, before, strict=True))
        if np.abs(phi - anchor).max() + beta * delta <= beta * settings.eps1 and moved <= beta * settings.eps2:
            return
