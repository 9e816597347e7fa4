"""The published algorithms that LA-SWAG is compared with, and two that set a floor."""
