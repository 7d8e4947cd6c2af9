"""The transport without Kafka, and the Valkey server that it runs."""
