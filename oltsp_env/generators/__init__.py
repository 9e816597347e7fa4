"""Random instances, from independent locations, releases and predictions."""
