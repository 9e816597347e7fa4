"""Playing episodes with a policy, on instances or against adversaries."""
