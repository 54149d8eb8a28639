"""The parts of a `Stack`: its member models, their candidate fits, and the weights of those."""
