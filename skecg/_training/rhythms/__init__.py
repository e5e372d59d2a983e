"""The examples from which the rhythm model learns."""
