"""`srgm-stream demo`, and the campaigns that it shows."""
