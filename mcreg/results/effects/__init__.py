"""A fit in terms of the data's predictors, whatever columns those became."""
