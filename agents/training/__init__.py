"""What all trainers share: settings, levels, the loop, the optimiser and the sample memory."""
