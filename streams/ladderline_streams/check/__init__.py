"""What `ladderline check` tries: one module for each thing that the service depends on."""
