"""What every process needs: logging, memory management, concurrency and compilation."""
