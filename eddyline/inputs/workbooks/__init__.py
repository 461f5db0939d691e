"""Excel and OpenDocument workbooks, as sheets of text.

They are parsed here, since the libraries hold a sheet or all of its texts in memory. The tests compare the cells with
those of `python-calamine`, which reads only the oldest and the tiniest `.xls` files for us.
"""
