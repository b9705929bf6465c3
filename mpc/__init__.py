"""The controller: estimator, ICU forecast, horizon problem, solvers and comparison policies."""
