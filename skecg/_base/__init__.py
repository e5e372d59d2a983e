"""What all estimators share: validation, shapes, gaps, chunks and threads."""
