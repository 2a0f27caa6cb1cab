"""Making scenarios: from families of networks, from graphs, and from users' files."""
