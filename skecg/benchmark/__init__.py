"""The suites behind ``skecg bench``; private, and used through that command."""
