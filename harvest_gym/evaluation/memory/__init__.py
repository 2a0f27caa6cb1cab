"""What a policy remembers or draws, and how to put it back between runs."""
