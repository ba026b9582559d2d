"""What the commands allocate, generate and capacity need."""
