"""Private numerical routines: arrays in, arrays out, and no scikit-learn."""
