"""Settings in, Dataset out: the one time loop and the runs built on it."""
