"""Running a command again and again, and naming its failures."""
