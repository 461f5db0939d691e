"""What each series is like, how data sets differ in that, and how it bears on accuracy (Karpova 3.1 and 5.4)."""
