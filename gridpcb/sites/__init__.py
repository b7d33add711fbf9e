"""The part of each total that lies at sites."""
