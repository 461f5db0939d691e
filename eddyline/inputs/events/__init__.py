"""Raw events, such as a row for each order, and their aggregation into series."""
