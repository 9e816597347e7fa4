"""Reading and writing checkpoints, saved policies and files of results."""
