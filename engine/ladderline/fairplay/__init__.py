"""Finding farming, boosting and sandbagging, in time linear in the games. A flag is evidence, and changes no rating."""
