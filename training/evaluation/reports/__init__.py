"""What all reports share: their tables and files."""
