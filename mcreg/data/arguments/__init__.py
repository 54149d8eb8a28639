"""Arguments that give a value for each row, response or term, matched to the data."""
