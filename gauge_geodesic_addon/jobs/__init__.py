"""What the user can ask for, as plain functions and as the jobs that operators step through."""
