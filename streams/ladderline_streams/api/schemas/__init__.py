"""The shapes of requests and answers, for OpenAPI and for the JSON schemas of the topics."""
