"""The Cython engine. docs/engine.md has its objective, its notation and a glossary."""
