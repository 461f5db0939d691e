"""A query to a database as a source, through SQLAlchemy."""
