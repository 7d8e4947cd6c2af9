"""The Ladderline service: results in from Kafka or HTTP, ratings out through Redis."""
