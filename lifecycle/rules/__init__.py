"""Loading a rulebook, and the settings in force on a day."""
