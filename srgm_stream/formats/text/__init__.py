"""Lines of text: their encodings, JSON, and the rules that turn logs into events."""
