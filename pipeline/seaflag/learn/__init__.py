"""What is learned from an archive: mergeable summaries, tail fits, thresholds, and scores against the truth."""
