"""Users' files: tables, graphs, settings and plans, read as they come and written whole."""
