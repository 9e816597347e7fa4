"""What the Gymnasium ids draw their instances from, and the benchmark's fixed test sets."""
