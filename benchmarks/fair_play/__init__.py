"""How many planted abusers the flags find, and how many other players they flag."""
