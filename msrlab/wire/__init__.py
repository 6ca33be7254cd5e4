"""What the services say to each other, and the MQTT link that carries it."""
