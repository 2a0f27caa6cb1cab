"""What every study's report is made of: a page, tables in each format, and the figures' style."""
