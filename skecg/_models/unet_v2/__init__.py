"""The second network: all leads together, with its own error and the beats."""
