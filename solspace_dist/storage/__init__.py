"""What is on disk: study files, run folders and design tables."""
