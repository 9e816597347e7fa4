"""The published algorithms that LA-SWAG is compared with, and two naive policies."""
