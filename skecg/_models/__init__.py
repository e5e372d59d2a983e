"""The shipped models: the registry, and a folder for each network."""
