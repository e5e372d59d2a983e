"""The network that restores an ECG from the measurements of its own learnt matrix."""
