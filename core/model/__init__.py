"""What the user gave: surfaces, their appearance, their names and their landmarks."""
