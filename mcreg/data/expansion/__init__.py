"""The curves and products that `smooth` and `interactions` add to the given terms."""
