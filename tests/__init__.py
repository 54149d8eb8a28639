"""The folders mirror those of mcreg. `project` tests it as a whole, and `helpers` is shared."""
