"""What the neural decoder learns from."""
