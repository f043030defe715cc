"""The offline route: problems go out as files, and result files come back to be judged."""
