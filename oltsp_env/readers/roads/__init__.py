"""Reading road networks from networkx graphs and from GraphML files."""
