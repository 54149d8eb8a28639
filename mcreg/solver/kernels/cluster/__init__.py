"""The search for clusters of responses at one alpha."""
