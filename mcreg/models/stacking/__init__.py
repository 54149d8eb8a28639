"""The parts of a `Stack`: its members, their candidates, and the weights of those."""
