"""Events as other tools wrap them: Schema Registry framing, CloudEvents, Kafka Connect and Debezium."""
