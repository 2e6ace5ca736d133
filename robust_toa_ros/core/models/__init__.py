"""What each sensor reads, how it errs, and how a tag moves."""
