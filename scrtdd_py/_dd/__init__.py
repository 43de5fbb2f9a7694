"""The double-difference method: neighbours, equations, weights and solvers."""
