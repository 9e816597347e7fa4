"""What a server that knows everything can achieve."""
