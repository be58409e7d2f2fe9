"""The only place that turns facts into a verdict and its sentences."""
