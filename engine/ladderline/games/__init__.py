"""Games: events and their validator, the game table, and the ledger of the games that count."""
