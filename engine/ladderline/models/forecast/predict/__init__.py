"""From the filter's values to calibrated chances, finishing orders and even sides."""
