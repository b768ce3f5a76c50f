"""What keeps a plan from doing harm: floors for those whom it touches, and allowances where the model is blind."""
