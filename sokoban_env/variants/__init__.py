"""Games with other rules: pulling, fixed targets and two players."""
