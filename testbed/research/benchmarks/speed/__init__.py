"""The time and memory that each part takes, outside the lab."""
