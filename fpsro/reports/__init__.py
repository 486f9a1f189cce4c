"""Self-contained HTML reports of a run or a study, with their figures as PNG and PDF."""
