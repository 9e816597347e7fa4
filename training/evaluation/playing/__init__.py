"""Playing the same instances with several policies, on any number of workers."""
