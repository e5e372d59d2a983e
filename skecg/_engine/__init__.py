"""The one loop that plans chunks, runs them on threads, and joins their results."""
