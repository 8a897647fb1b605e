"""Running a strategy along paths: its limits, its costs, its guard and its report."""
