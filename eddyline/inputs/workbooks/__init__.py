"""Excel and OpenDocument workbooks, as sheets of text.

The XML formats are parsed here, since the libraries hold a sheet or all of its texts in memory. The tests compare the
cells with those of `python-calamine`, which reads the binary formats.
"""
