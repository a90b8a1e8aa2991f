"""A result as a page: report.html."""
