"""The engine: events in, estimates out. Synchronous, deterministic and free of I/O."""
