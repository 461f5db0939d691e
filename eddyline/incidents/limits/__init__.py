"""Time to full: forecasts when a series will reach one of its `limits`, and opens `runs-out` incidents."""
