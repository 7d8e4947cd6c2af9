"""How records travel: through Kafka, or through Valkey in embedded mode."""
