"""Text tables: one reader that works out each file's layout from its contents."""
