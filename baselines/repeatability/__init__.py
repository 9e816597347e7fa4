"""What makes a score repeat: a policy's checksum and its seeded random numbers."""
