"""From waiting tickets to matches, over plain arrays. It knows nothing of names, nor of where strengths come from."""
