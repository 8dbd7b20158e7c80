"""What every stage uses: arrays, samples, seeds, labels, limits and pieces of messages."""
