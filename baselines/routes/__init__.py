"""The parts from which policies build their routes."""
