"""Road networks, from networkx and from GraphML."""
