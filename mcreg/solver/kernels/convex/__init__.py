"""The convex problem at one alpha and fixed clusters, split into independent blocks."""
