"""The network that hears from every request, at a cost of n² a decision. It suits a few."""
