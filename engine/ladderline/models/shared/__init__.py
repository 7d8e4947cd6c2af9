"""What several methods use: sides, the response, effects, random walks and scores."""
