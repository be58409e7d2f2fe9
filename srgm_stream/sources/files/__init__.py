"""Following files. `source` runs a `follower` of lines and a reader of `documents` in turn."""
