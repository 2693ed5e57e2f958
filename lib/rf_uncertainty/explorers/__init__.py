"""Interactive figures with a kernel or without one. Python computes; JavaScript draws."""
