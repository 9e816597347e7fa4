"""Reading logs, which are tables with a real request in each row, as episodes."""
