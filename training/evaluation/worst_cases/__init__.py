"""The search for the instances on which a policy does worst."""
