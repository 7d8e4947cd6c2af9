"""What routes read through: request batching, event feeds, forecasts, exports, and rows as JSON."""
