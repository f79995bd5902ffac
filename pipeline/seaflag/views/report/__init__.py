"""One layer of an archive as one HTML file, which needs nothing else and is small whatever the archive's size."""
