"""The first network. Its numbers are released, and never change."""
