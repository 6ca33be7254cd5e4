"""The process that sets the rounds, acts as the radio medium and records."""
