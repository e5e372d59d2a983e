"""What all estimators share: parameters, input forms, recordings, and the base classes."""
