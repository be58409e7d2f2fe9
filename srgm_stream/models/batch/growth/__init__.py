"""The classical growth models: how the rate of failures changes over test time."""
