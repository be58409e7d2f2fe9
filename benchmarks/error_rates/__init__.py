"""How often each signal and verdict is wrong, and how soon it is right, in seeded campaigns."""
