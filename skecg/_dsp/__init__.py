"""Signal processing that every layer shares: arrays in, arrays out."""
