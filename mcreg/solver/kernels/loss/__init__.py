"""The smooth part of the objective: the loss and the fusion term."""
