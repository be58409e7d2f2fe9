"""Following files: `tail` for those that gain lines, `documents` for tables and reports."""
