"""Playing whole episodes and measuring them, for the benchmark and for validation in training."""
