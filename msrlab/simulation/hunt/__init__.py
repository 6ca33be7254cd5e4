"""The search for an attack: leads first, then hill climbing, and then shrinking what broke."""
