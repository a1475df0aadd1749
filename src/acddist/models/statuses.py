"""What each status of a fit means."""

EXPLANATIONS = {
    "ok": "The fit is a strict maximum of the likelihood, with persistence below 1.",
    "nonstationary": "Persistence is 1 or more, so the model has no stationary mean.",
    "too_few": "There are too few observations for this many parameters.",
    "constant": "All durations are equal.",
    "bad_regressors": "A regressor holds NaN, infinite or huge values; fill or drop them.",
    "collinear": "A regressor is constant or a combination of the others; drop it.",
    "infeasible": "The fixed values leave no valid model: ψ is negative or explodes.",
    "boundary": "The likelihood rises to the edge of the parameter space; try a simpler model.",
    "not_converged": "No strict maximum was found; try a simpler model.",
    "infinite_mean": "The Burr's tail is too heavy for a finite mean, so ψ is undefined.",
    "weibull_limit": 'The mixing of the Burr falls to 0; use dist="weibull", its limit.',
    "lognormal_limit": "The generalized gamma's shape grows without end, towards the lognormal.",
}
