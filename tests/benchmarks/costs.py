"""The paper's table of costs, measured. Chapter 7 shows the result."""

from functools import partial

import numpy as np
from speed import seconds

import projmra as pm
from projmra.paper.moment_fit import fit_problem

BASE, MORE_ROWS, LONG, LONGER = (13, 20_000), (13, 320_000), (51, 20_000), (101, 20_000)
EM_ITERATIONS = 30  # enough to make the set-up a small part


def _steps(p, n):
    """Return the seconds that each step takes, at one size."""
    theta = pm.random_signal(p, rng=0)
    y = pm.simulate(theta, n, 0.3, rng=1)
    moments, start = pm.empirical_moments(y, 0.3), pm.random_signal(p, rng=2)
    jobs = {"moments": (partial(pm.empirical_moments, y, 0.3), 1)}
    for name, objective in ("T", "projected"), ("M", "cosine"):
        problem = fit_problem(moments, objective)
        jobs[f"{name} loss"] = partial(problem.residuals, start), 1
        jobs[f"{name} iteration"] = partial(problem.solve, start), problem.solve(start).n_iter
    em = partial(pm.em, y, 0.3, start=start, max_iter=EM_ITERATIONS, tol=0)
    jobs["EM iteration"] = em, em().n_iter
    return {
        name: min(seconds(job) for _ in range(5 if "iteration" in name else 30)) / count
        for name, (job, count) in jobs.items()
    }


def cost_of_each_step():
    """The costs, measured.

    Times are at p = 13, n = 20,000 and σ = 0.3, and are the least of several runs. The power of n
    is taken from n = 20,000 to 320,000, and that of q from q = 25 to 50. "Loss" is one
    evaluation, and a fit's "iteration" includes its Jacobian and its linear solve. The paper's
    powers are in brackets.
    """
    base, more, long, longer = (_steps(*size) for size in (BASE, MORE_ROWS, LONG, LONGER))
    rows, met = [], True
    for name, time in base.items():
        of_n = np.log(more[name] / time) / np.log(MORE_ROWS[1] / BASE[1])
        of_q = np.log2(longer[name] / long[name])
        paper_n, paper_q = {"moments": (1, 3), "EM iteration": (1, 2)}.get(name, (0, 4))
        met &= abs(of_n - paper_n) < 0.25
        rows.append(
            (name, f"{1e3 * time:.3f}", f"{of_n:z.1f} ({paper_n})", f"{of_q:.1f} ({paper_q})")
        )
    target = "each power of n within 0.25 of the paper's"
    return ["step", "ms", "power of n", "power of q"], rows, target, met
