"""Users' files and ours: tables of numbers in, result.json in and out."""
