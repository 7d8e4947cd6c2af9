"""One pool's state machine: a record goes in and changes come out, with no I/O and no clock."""
