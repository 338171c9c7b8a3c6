"""report.html, the page for the teams."""
