"""Where runs stand, and how long they will take."""
