"""Pools: the series that differ only in which replica they come from, compared with each other and scored as one."""
