"""The locators: one interface, and one file per method."""
