"""What the journal holds, and which partition a pool lives on."""
