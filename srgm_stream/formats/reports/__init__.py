"""Test reports, and the builds that they belong to."""
