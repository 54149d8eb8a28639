"""The predictors, behind the few matrix products that the solver needs."""
