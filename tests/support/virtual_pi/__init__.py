"""A Raspberry Pi as far as system calls can tell, for running the real `jpointd` with the real libraries."""
