"""What people read: the HTML pages, their plots and the report."""
