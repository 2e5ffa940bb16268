"""What users call: from an array and a few words to a `Result`."""
