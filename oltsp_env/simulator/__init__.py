"""The simulator, which moves the server from event to event: arrivals, releases and wake-ups."""
