"""The default chain and its verdict on quality; import them from `skecg`."""
