"""Searches, sums and quantiles that the batch models share."""
