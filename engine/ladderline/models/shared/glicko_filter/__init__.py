"""What Glicko and Glicko-2 share: a filter that updates all players together, once a rating period."""
